"""MEG, alone and beside EEG."""

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from helpers import relative
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import null_space
from scipy.ndimage import gaussian_filter1d
from tasks import task

import mne_ocular as mo
from mne_ocular._data.channels import modalities
from mne_ocular._eyes.fit import principal_components
from mne_ocular.viz.report import plot_sources


def with_meg(raw, truth, noise=0.0):
    """Put 40 magnetometers and 40 pairs of gradiometers before the channels of both recordings."""
    rng = np.random.default_rng(0)
    types = ["grad", "grad", "mag"] * 40
    info = mne.create_info([f"MEG {k:04d}" for k in range(120)], raw.info["sfreq"], types)
    places = rng.normal(size=(40, 3))
    places[:, 2] = np.abs(places[:, 2])
    for k, channel in enumerate(info["chs"]):
        channel["loc"][:] = np.r_[
            0.11 * places[k // 3] / np.linalg.norm(places[k // 3]), *np.eye(3)
        ]
    units = np.array([[1e-8 if kind == "mag" else 3e-7] for kind in types])
    brain = units * rng.normal(size=(120, 19)) @ truth.get_data("eeg")[:, ::-1]
    slow = gaussian_filter1d(rng.normal(size=(80, raw.n_times)), 6)
    room = rng.normal(size=(120, 80)) @ slow  # which the EEG does not see
    brain += noise * brain.std(axis=1, keepdims=True) * room / room.std()
    fp1, f7, f8 = raw.get_data(["Fp1", "F7", "F8"]) - truth.get_data(["Fp1", "F7", "F8"])
    eyes = units * rng.normal(size=(120, 2)) @ [2 * fp1, 2 * (f7 - f8)]
    return [
        mne.io.RawArray(y, info.copy()).add_channels([x.copy()], force_update_info=True)
        for x, y in ((raw, brain + eyes), (truth, brain))
    ]


@pytest.fixture(scope="module")
def meg(minute):
    return with_meg(minute.raw, minute.truth)


def left(clean, raw, truth, kind):
    """Return the share of the artifact that stays in one type of channel."""
    before, after = (relative(x.get_data(kind), truth.get_data(kind)) for x in (raw, clean))
    return after / before


@pytest.mark.parametrize("eog", [["eog"], []])
@pytest.mark.parametrize("name", ["default", "spatial", "rls", "reg-ica"])
def test_the_plain_call_cleans_meg_beside_eeg(meg, name, eog):
    raw, truth = (x.copy().pick(["meg", "eeg", *eog]) for x in meg)
    clean = mo.remove_ocular(raw, name)
    assert max(left(clean, raw, truth, kind) for kind in ("eeg", "mag", "grad")) < 0.5
    assert "judged: EEG and MEG" in repr(mo.assess(raw, clean))


def test_meg_that_stays_is_asked_for_or_named(meg):
    raw = meg[0]
    assert_array_equal(mo.remove_ocular(raw, picks="eeg").get_data("meg"), raw.get_data("meg"))
    ica = mo.fit_ica(raw)
    assert ica.ch_names == raw.copy().pick("eeg").ch_names
    for model in (
        mo.OcularWiener().fit(raw.copy().pick(["eeg", "eog"])),
        mo.ICARLS(ica=ica).fit(raw),
    ):
        with pytest.warns(RuntimeWarning, match="MEG keeps its eye artifacts"):
            clean = model.transform(raw)
    assert "The MEG was left as it was." in model.describe()
    assert mo.assess(raw, clean).verdict == "check"


def test_fit_ica_does_not_read_the_meg_that_it_leaves_out(meg):
    raw = meg[0].copy().apply_function(lambda x: np.nan * x, "MEG 0000")
    assert mo.fit_ica(raw).ch_names == raw.copy().pick("eeg").ch_names


def test_each_type_keeps_its_reference_its_projectors_and_its_rank():
    run = task(saccade_rate=0)  # so the sideways pattern is the mean head's, and not the data's
    raw = with_meg(run.raw, run.truth)[0].set_eeg_reference()
    heart = raw.get_data(start=100, stop=102)
    projectors = mne.compute_proj_evoked(mne.EvokedArray(heart, raw.info), 1, 1, 1)
    clean = mo.remove_ocular(raw.add_proj(projectors).apply_proj())
    assert_allclose(clean.get_data("eeg").mean(axis=0), 0, atol=1e-12)
    for kind in ("eeg", "mag", "grad"):
        before, after = raw.get_data(kind), clean.get_data(kind)
        outside = null_space(before.T[::20], rcond=1e-6).T
        assert len(outside) and np.linalg.norm(outside @ after) < 1e-6 * np.linalg.norm(after)
        assert after.std() < 0.9 * before.std()


@pytest.mark.parametrize("saccade_rate", [10, 0])
def test_the_eeg_loses_as_much_of_a_glance_as_without_meg(saccade_rate):
    run = task(saccade_rate=saccade_rate)
    raw = run.plus(run.glances(15e-6))
    both = with_meg(raw, run.truth, noise=1)[0]
    alone, beside = (
        abs(run.sideways @ run.effect(mo.remove_ocular(x).get_data("eeg") - run.truth.get_data()))
        for x in (raw, both)
    )
    assert beside < alone + 0.05 * abs(run.sideways @ run.effect(run.glances(15e-6)))


def test_the_meg_crowds_no_topography_of_the_eeg_out_of_the_components():
    run = task()
    raw = with_meg(run.raw, run.truth, noise=1)[0]
    types = raw.get_channel_types()
    space = principal_components([raw.get_data()], np.equal(types, "eog"), modalities(types))[1]
    pattern = np.r_[np.zeros(120), run.sideways]
    assert_allclose(space.to_channels @ space.basis @ pattern, pattern, atol=1e-9)


@pytest.mark.parametrize("name, seconds", [("Fp1", 5), ("MEG 0003", 60)])
def test_faulty_channels_are_found_among_both(meg, name, seconds):
    raw, rng = meg[0].copy(), np.random.default_rng(0)
    noise = gaussian_filter1d(rng.normal(size=raw.n_times), 4) * (raw.times < seconds)
    raw.apply_function(lambda x: x + 40 * x.std() * noise, name)
    with pytest.warns(RuntimeWarning, match=name):
        mo.remove_ocular(raw)


def test_the_eeg_is_probed_and_its_trials_are_measured_as_without_meg(meg):
    both, alone = meg[0], meg[0].copy().pick(["eeg", "eog"])
    events = mne.make_fixed_length_events(both, start=1, stop=58, duration=2)
    beside, without = (mo.ocular_trials(x, events)["removed"].mean() for x in (both, alone))
    assert beside == pytest.approx(without, rel=0.1)
    wave = 5e-6 * np.outer(np.isin(alone.ch_names, ["Pz", "P3", "P4"]), np.hanning(80))
    table = mo.probe(both, effects=dict(mine=mne.EvokedArray(wave, alone.info)))
    assert table["kept"][0] == pytest.approx(1, abs=0.15)


@pytest.mark.filterwarnings("ignore:MEG [0-9]+")  # it has faulty sensors
def test_a_real_recording(data_dir):
    raw = mne.io.read_raw(data_dir / "labs" / "meg_eeg_raw.fif", preload=True)
    blinks = mne.preprocessing.find_eog_events(raw.filter(0.5, 15, picks=["meg", "eeg", "eog"]))
    clean, peaks = mo.remove_ocular(raw), blinks[:, 0] - raw.first_samp
    for kind in ("eeg", "mag", "grad"):
        before, after = (x.get_data(kind)[:, peaks].mean(axis=1) for x in (raw, clean))
        assert np.linalg.norm(after) < 0.35 * np.linalg.norm(before)
    assert mo.assess(raw, clean).verdict == "good"


@pytest.mark.parametrize("kinds, maps", [(["mag"], 1), (["grad"], 1), (["mag", "grad", "eeg"], 2)])
def test_meg_is_cleaned_and_gets_maps(meg, kinds, maps):
    raw, truth = (x.copy().pick([*kinds, "eog"]) for x in meg)
    clean = (model := mo.OcularWiener(picks=kinds)).fit_transform(raw)
    assert max(left(clean, raw, truth, kind) for kind in kinds) < 0.4
    sources, overview = plot_sources(model, raw), model.plot(raw, show=False)
    assert sum(bool(axes.images) for axes in sources.axes) == maps * len(model.selected_)
    assert any(axes.images for axes in overview.axes)
    plt.close("all")


def test_meg_without_eog_is_refused(meg):
    with pytest.raises(ValueError, match="in MEG alone"):
        mo.remove_ocular(meg[0].copy().pick("meg"))


@pytest.fixture
def ctf(meg):
    """Magnetometers with calibrations and one reference sensor, as MNE reads them from CTF."""
    raw = meg[0].copy().pick(["mag", "eeg", "eog"]).crop(0, 20)
    room = 1e-12 * np.random.default_rng(0).normal(size=(1, raw.n_times))
    reference = mne.io.RawArray(room, mne.create_info(["REF"], raw.info["sfreq"], "ref_meg"))
    raw.add_channels([reference], force_update_info=True)
    for channel in raw.info["chs"]:
        channel["cal"] = 1e-14 if channel["ch_name"] == "REF" else 1e-13
    matrix = dict(nrow=40, ncol=1, row_names=raw.ch_names[:40], col_names=["REF"])
    matrix["data"] = np.full((40, 1), 0.5)
    scales = dict(rowcals=np.full(40, 1e-13), colcals=np.full(1, 1e14))
    with raw.info._unlock():
        raw.info["comps"] = [dict(ctfkind=3, kind=3, save_calibrated=False, data=matrix, **scales)]
    return raw


@pytest.mark.parametrize("picks", ["eeg", "mag"])
def test_ctf_compensation_is_written_unchanged(ctf, picks, tmp_path):
    ctf.save(tmp_path / "a_raw.fif")
    output = mo.clean_files(tmp_path / "a_raw.fif", tmp_path / "out", picks=picks)["output"][0]
    (compensation,) = mne.io.read_info(output)["comps"]
    assert_allclose(compensation["data"]["data"], 0.5, rtol=1e-5)


def test_another_compensation_grade_is_refused(ctf, tmp_path):
    other = ctf.copy().apply_gradient_compensation(3)
    mo.OcularWiener().fit(ctf).save(tmp_path / "a-ocular.h5")
    with pytest.raises(ValueError, match="grade 0, and is given grade 3"):
        mo.read_cleaner(tmp_path / "a-ocular.h5").transform(other)
    with pytest.raises(ValueError, match="The ICA was fitted at the compensation grade 0"):
        mo.find_bads(mo.fit_ica(ctf, "pca", picks="mag"), other)
    of_eeg = mo.OcularWiener(picks="eeg").fit(ctf)
    assert_array_equal(*(of_eeg.transform(x).get_data("eeg") for x in (ctf, other)))
