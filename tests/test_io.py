import json
import os
import re
import shutil
from pathlib import Path

import h5io
import h5py
import numpy as np
import pytest
from helpers import fitted

import mne_ocular as mo
from mne_ocular._saving.container import FORMAT_VERSION

DATA = Path(__file__).parent / "data"


@pytest.fixture
def path(small, tmp_path):
    fitted("wiener", small.raw)[0].save(tmp_path / "model.h5")
    return tmp_path / "model.h5"


def test_events_survive(small, path):
    assert mo.read_cleaner(path).events_ == fitted("wiener", small.raw)[0].events_


def test_odd_settings_survive(raw, path):
    model = mo.ICARLS(picks=slice(0, 6), eog=[("VEOG", "HEOG")], rng=np.random.default_rng(4)).fit(
        raw
    )
    model.save(path, overwrite=True)
    loaded = mo.read_cleaner(path)
    assert (loaded.picks, loaded.eog, loaded.ica_.exclude) == (
        model.picks,
        model.eog,
        model.selected_,
    )
    assert loaded.rng.random() == model.rng.random()


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
def test_truncated(path, share):
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(ValueError, match="truncated"):
        mo.read_cleaner(path)


def test_foreign_and_newer(path):
    with h5py.File(path, "r+") as file:
        file["mne_ocular/key_format_version"][...] = FORMAT_VERSION + 1
    with pytest.raises(ValueError, match="newer.*Upgrade"):
        mo.read_cleaner(path)
    for write in (
        lambda: h5io.write_hdf5(path, [1], overwrite=True),
        lambda: path.write_text("a,b"),
    ):
        write()
        with pytest.raises(ValueError, match="not a model"):
            mo.read_cleaner(path)


def test_a_refusal_or_crash_leaves_the_old_file(raw, path, monkeypatch):
    before, model = path.read_bytes(), mo.AdaptiveRegression().fit(raw)
    with pytest.raises(FileExistsError, match="overwrite"):
        model.save(path)
    with pytest.raises(ValueError, match="criterion.*callable"):
        mo.ComponentCleaner(criterion=lambda *_: [0]).fit(raw).save(path, overwrite=True)

    def crash(name, *_, **__):
        Path(name).write_text("half")
        raise OSError("disk full")

    monkeypatch.setattr(h5io, "write_hdf5", crash)
    with pytest.raises(OSError, match="disk full"):
        model.save(path, overwrite=True)
    assert [(file, file.read_bytes()) for file in path.parent.iterdir()] == [(path, before)]


def test_the_checksum_notices_a_changed_number(path):
    with h5py.File(path, "r+") as file:
        file["mne_ocular/key_arrays/idx_0"][0] += 1e-9
    with pytest.raises(ValueError, match="damaged"):
        mo.read_cleaner(path)


def test_the_file_holds_documented_keys_and_no_private_name(method, small, tmp_path):
    fitted(method, small.raw)[0].save(tmp_path / "model.h5")
    tree = json.loads(h5io.read_hdf5(tmp_path / "model.h5", title="mne_ocular")["model"])
    manual = (Path(__file__).parents[1] / "doc" / "saved_models.rst").read_text(encoding="utf-8")
    tree["state"]["layout"]["value"]["references"]["value"]["signals"] = []  # channel names
    state = json.dumps(tree["state"])
    names = set(re.findall(r'"(\w+)": ', state)) | set(re.findall(r'"type": "(\w+)"', state))
    assert names - {"type", "value"} <= set(re.findall(r"``(\w+)``", manual))


def test_a_file_with_flipped_or_lost_bytes_is_refused(path):
    whole, rng = np.frombuffer(path.read_bytes(), np.uint8), np.random.default_rng(0)
    for trial in range(300):
        spoilt, at = whole.copy(), rng.integers(2000 if trial % 2 else len(whole))
        spoilt[at : at + rng.choice([1, 8, 200])] ^= rng.integers(1, 256, dtype=np.uint8)
        path.write_bytes(np.delete(spoilt, at) if trial % 10 == 0 else spoilt)
        with pytest.raises(ValueError, match="damaged|not a model|newer"):
            mo.read_cleaner(path)


@pytest.fixture
def unsealed(tmp_path):
    """A file of format 1, which no checksum protects."""
    return Path(shutil.copy(DATA / "format-1" / "rls.h5", tmp_path))


def test_a_spoilt_file_without_a_checksum_loads_or_gets_a_clear_error(unsealed):
    whole, rng, refused = (
        np.frombuffer(unsealed.read_bytes(), np.uint8),
        np.random.default_rng(0),
        0,
    )
    for _ in range(300):
        spoilt = whole.copy()
        spoilt[rng.integers(len(whole), size=3)] ^= rng.integers(1, 256, dtype=np.uint8)
        unsealed.write_bytes(spoilt)
        try:
            assert isinstance(mo.read_cleaner(unsealed), mo.AdaptiveRegression)
        except ValueError as error:
            refused += 1
            assert re.search("damaged|not a model|newer", str(error))
    assert refused > 30


@pytest.mark.parametrize(
    "kind, reason",
    [
        ("external link", "a link"),
        ("soft link", "a link"),
        ("external storage", "plain arrays"),
        ("virtual", "plain arrays"),
        ("compressed", "plain arrays"),
        ("text", "plain arrays"),
        ("huge", "larger than 1 GiB"),
        ("class", "names a class"),
    ],
)
def test_only_plain_arrays_are_read(unsealed, tmp_path, kind, reason):
    with h5py.File(other := tmp_path / "other.h5", "w") as file:
        file["x"] = np.ones(6)
    with h5py.File(unsealed, "r+") as file:
        del (arrays := file["mne_ocular/key_arrays"])["idx_0"]
        if kind.endswith("link"):
            links = h5py.ExternalLink(other, "x"), h5py.SoftLink("/mne_ocular/key_arrays/idx_1")
            arrays["idx_0"] = links[kind == "soft link"]
        elif kind == "virtual":
            layout = h5py.VirtualLayout((6,), float)
            layout[:] = h5py.VirtualSource(other, "x", (6,))
            arrays.create_virtual_dataset("idx_0", layout).attrs["TITLE"] = "ndarray"
        else:
            settings = {
                "external storage": dict(external=other),
                "compressed": dict(compression="gzip"),
                "text": dict(dtype=h5py.string_dtype()),
                "huge": dict(shape=(2**40,)),
            }.get(kind, {})
            node = arrays.create_dataset("idx_0", **dict(shape=(6,), dtype=float) | settings)
            node.attrs["TITLE"] = "fractions.Fraction" if kind == "class" else "ndarray"
    with pytest.raises(ValueError, match=f"not a model.*{reason}"):
        mo.read_cleaner(unsealed)


def test_a_file_past_the_limit_is_not_read(path):
    os.truncate(path, 2**30 + 1)
    with pytest.raises(ValueError, match="larger than 1 GiB"):
        mo.read_cleaner(path)
