import re

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import with_data
from numpy.testing import assert_allclose, assert_array_equal
from tasks import task

import mne_ocular as mo
from mne_ocular._eyes import network

BRAIN = ["midfrontal", "parietal", "lateral motor", "lateral posterior", "frontopolar"]
EYES = ["sideways glance", "upward glance", "blink"]


def scaled(factor):
    return lambda inst: inst.apply_function(lambda x: factor * x)


def added_to(inst, **options):
    """Return each probe as a method gets it, as (channels, times) with epochs end to end."""
    seen = []
    table = mo.probe(inst, lambda x: seen.append(x.get_data()) or x, **options)
    added = (np.hstack(x - seen[0]) if x.ndim == 3 else x - seen[0] for x in seen[1:])
    return dict(zip(table["probe"], added))


def peak_of(x):
    return x[:, np.abs(x).sum(axis=0).argmax()]


def likeness(a, b):
    return abs(np.corrcoef(a, b)[0, 1])


def as_epochs(raw, tmin=-0.2, tmax=1.0):
    events = mne.make_fixed_length_events(raw, start=1.5, stop=raw.duration - 2, duration=2)
    return mne.Epochs(raw, events, tmin=tmin, tmax=tmax, baseline=None)


@pytest.mark.parametrize("window", [None, (-0.2, 1), (-0.1, 0.4), (-1, 0), (0.5, 1.5)])
def test_a_known_factor_is_measured_and_the_data_stay(window, raw):
    inst, before = raw if window is None else as_epochs(raw, *window), raw.get_data()
    table = mo.probe(inst, dict(some=scaled(0.7), none=scaled(0)))
    assert list(table) == ["method", "probe", "kind", "kept", "error"]
    assert table["probe"].tolist() == 2 * [*BRAIN, "induced theta", *EYES]
    assert table["kind"].tolist() == 2 * (6 * ["brain"] + 3 * ["eyes"])
    assert_allclose(table["kept"], np.repeat([0.7, 0], 9), atol=1e-9)
    assert_allclose(table["error"], np.repeat([0.3, 0.7, 1, 0], [6, 3, 6, 3]), atol=1e-9)
    assert_array_equal(raw.get_data(), before)
    assert inst.preload == (window is None)


def test_the_brain_probes_lie_where_their_names_say():
    raw = mo.simulate_eeg(20, sfreq=128, channels=64, eog=False).raw.set_eeg_reference()
    added = added_to(raw)
    places = ["FCz Fz", "Pz CPz", "C3 C4", "P5 P6 P7 P8 PO7 PO8", "Fpz AFz"]
    for name, wanted in zip(BRAIN, places):
        assert raw.ch_names[np.abs(x := peak_of(added[name])).argmax()] in wanted.split()
        assert 2.9e-6 < np.abs(x).max() < 8.1e-6
        assert abs(x.mean()) < 1e-15
        left, right = x[[raw.ch_names.index("C3"), raw.ch_names.index("C4")]]
        assert (left * right < 0) == name.startswith("lateral")


def test_the_probes_take_the_datas_reference(minute):
    raw = minute.raw.copy().pick("eeg").set_eeg_reference(["Cz"]).drop_channels("Cz")
    x = peak_of(added_to(raw)["parietal"])
    whole = peak_of(added_to(minute.raw.copy().pick("eeg").set_eeg_reference())["parietal"])
    expected = np.delete(whole - whole[9], 9)
    assert x @ expected / np.linalg.norm(x) / np.linalg.norm(expected) > 0.97


def test_lateral_probes_follow_the_condition_and_theta_is_not_locked():
    run = task()
    events = mne.events_from_annotations(run.raw)
    added = added_to(run.raw, events=events)
    lateral, theta = (
        [np.mean([added[name][:, t : t + 100] for t in at], axis=0) for at in run.onsets.values()]
        for name in ("lateral motor", "induced theta")
    )
    assert_allclose(lateral[0], -lateral[1], atol=1e-15)
    assert np.abs(lateral[0]).max() == pytest.approx(3e-6, rel=0.01)
    assert np.abs(np.mean(theta, axis=0)).max() < 0.05 * np.abs(added["induced theta"]).max()


def test_the_eye_probes_are_the_persons_own_and_need_no_network(monkeypatch):
    monkeypatch.setattr(network, "network_weights", None)
    raw, truth, _ = mo.simulate_eeg(200, sfreq=128, saccade_rate=20)
    blinking = mo.simulate_eeg(30, sfreq=128, saccade_rate=0)
    # Another order of the channels stands for a head that no model knows.
    order = np.r_[:7, 18:6:-1, 19, 20]
    raw = with_data(raw, raw.get_data()[order])
    added = added_to(raw)
    blink = peak_of(blinking.raw.get_data() - blinking.truth.get_data())[order]
    assert likeness(peak_of(added["blink"]), blink) > 0.995
    assert likeness(peak_of(added["sideways glance"])[:19], task().sideways[order[:19]]) > 0.95
    assert "own blinks" in mo.probe(raw, scaled(1)).attrs["sources"]["blink"]
    assert set(mo.probe(truth, scaled(1)).attrs["sources"].values()) == {"dipoles"}


def test_an_eog_picks_up_a_brain_probe_as_it_does_the_brain(minute):
    data = minute.truth.get_data()
    data[19] = 0.4 * data[0] + 0.3 * data[4] + 1e-6 * np.random.default_rng(0).normal(size=12000)
    x = peak_of(added_to(with_data(minute.raw, data))["frontopolar"])
    assert x[19] == pytest.approx(0.4 * x[0] + 0.3 * x[4], rel=0.15)


@pytest.mark.parametrize("sfreq", [200, 77])
def test_the_users_effect_through_the_users_ica(minute, sfreq):
    raw = minute.raw.copy().pick("eeg")
    ica = mne.preprocessing.ICA(8, method="picard", rng=0)
    ica.fit(raw.copy().filter(1, None)).exclude = [0, 2]
    shape = np.linspace(2, -1, 19) ** 2
    info = mne.create_info(raw.ch_names, sfreq, "eeg")
    evoked = mne.EvokedArray(1e-6 * np.outer(shape, np.hanning(sfreq // 2)), info, tmin=0.1)
    turned = raw.copy().reorder_channels(raw.ch_names[::-1])
    table = mo.probe(turned, ica, effects=dict(mine=evoked))
    assert table["probe"].tolist() == ["mine", *EYES]
    pair = mne.EvokedArray(1e-6 * np.c_[0 * shape, shape], raw.info)
    out = 1e6 * np.diff(ica.apply(pair).data)[:, 0]
    shape, out = shape - shape.mean(), out - out.mean()
    assert table["kept"][0] == pytest.approx(out @ shape / (shape @ shape), abs=1e-6)
    assert table["error"][0] == pytest.approx(np.linalg.norm(out - shape) / np.linalg.norm(shape))


def test_the_default_keeps_the_brain_and_sparing_keeps_a_part_of_a_glance(capsys):
    table = mo.probe(task().raw, ["default", "sparing"], verbose=True).set_index(
        ["method", "probe"]
    )
    assert table.loc["default", "kept"][BRAIN[:4]].between(0.85, 1.1).all()
    assert table.loc["default", "kept"][EYES].abs().max() < 0.2
    assert table.loc[("sparing", "sideways glance"), "kept"] > 0.15
    assert "own blinks" in capsys.readouterr().out


def test_bad_spans_get_no_probe_and_any_montage_works(raw):
    raw.annotations.append(5, 6, "BAD_move")
    assert not added_to(raw)["parietal"][:, 5 * 128 : 11 * 128].any()
    pairs = mne.set_bipolar_reference(raw.pick("eeg"), ["Fp1", "Fp2", "F7"], ["F7", "F8", "C3"])
    for inst in (pairs.pick(["Fp1-F7", "Fp2-F8", "F7-C3"]), raw.pick("Fp1")):
        assert_allclose(mo.probe(inst, scaled(0.5))["kept"], 0.5)


def test_one_of_several_methods_may_fail(raw):
    with pytest.warns(RuntimeWarning, match="broken failed.*division"):
        table = mo.probe(raw, dict(broken=lambda _: 1 / 0, fine=scaled(1)))
    assert table["kept"].isna().tolist() == 9 * [True] + 9 * [False]
    with pytest.raises(ZeroDivisionError):
        mo.probe(raw, lambda _: 1 / 0)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda raw: mo.probe(raw, "magic"), "Unknown method"),
        (lambda raw: mo.probe(raw, mne.preprocessing.ICA()), "not fitted"),
        (lambda raw: mo.probe(raw.get_data()), "Raw or Epochs"),
        (lambda raw: mo.probe(raw.crop(0, 5)), "5 whole trials"),
        (lambda raw: mo.probe(raw, events=np.array([[10**6, 0, 1]] * 9)), "5 whole trials"),
        (lambda raw: mo.probe(raw, events=[1.5, 2.5]), "events must be"),
        (lambda raw: mo.probe(as_epochs(raw), events=np.ones((3, 3), int)), "their own events"),
        (lambda raw: mo.probe(scaled(1e6)(raw)), "not volts"),
        (lambda raw: mo.probe(raw, effects=dict(a=1)), "must be an mne.Evoked"),
        (lambda raw: mo.probe(raw, effects=dict(a=as_epochs(raw).average("Fp1"))), "lacks.*Fp2"),
        (
            lambda raw: mo.probe(raw.rename_channels(lambda n: "x" + n[::-1]).set_montage(None)),
            "with positions",
        ),
    ],
)
def test_what_cannot_be_probed_is_refused(raw, call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(raw)


def test_the_figure_has_the_tables_numbers_also_for_a_group_and_in_a_report(raw, minute):
    one = mo.probe(raw, {"<b>$a$": scaled(0.7), "b": scaled(0.2)})
    figure = mo.viz.plot_probe(one, show=False)
    assert len(figure.axes) == 9 + 2
    assert_allclose([bar.get_height() for bar in figure.axes[-2].containers[0]], 0.7)
    group = pd.concat([one, mo.probe(minute.raw, {"<b>$a$": scaled(0.3), "b": scaled(0.2)})])
    kept, _ = mo.viz.plot_probe(group, show=False).axes
    assert_allclose([bar.get_height() for bar in kept.containers[0]], 0.5)
    report = mo.add_to_report(mne.Report(), mo.OcularSpatial().fit(raw), raw, probe=one)
    assert "&lt;b&gt;$a$" in (text := "".join(report.html))
    assert "Known signals after the cleaning" in text
    with pytest.raises(TypeError, match="table that"):
        mo.viz.plot_probe(one[["kept"]])


@pytest.mark.parametrize("method", ["default", "sparing", "spatial"])
def test_the_fit_says_what_a_montage_without_a_midline_loses(minute, method):
    eight = "Fp1 Fp2 C3 C4 P7 P8 O1 O2".split()
    few, more = (
        minute.raw.copy().pick(names).set_eeg_reference()
        for names in (eight, [*eight, "Fz", "Cz", "Pz"])
    )
    with pytest.warns(RuntimeWarning, match="parietal response .* Fz, Cz and Pz") as caught:
        mo.remove_ocular(few, method)
    said = int(re.search(r"about (\d+)%", str(caught[0].message))[1]) / 100
    tables = (mo.probe(x, method, verbose="error").set_index("probe") for x in (few, more))
    kept, kept_with_more = (table["kept"]["parietal"] for table in tables)
    assert kept < 0.7 and said == pytest.approx(1 - kept, abs=0.3)
    assert kept_with_more > 0.7 and not mo.METHODS[method]().fit(more).warnings_
