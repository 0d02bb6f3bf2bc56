import re

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from helpers import fitted
from numpy.testing import assert_allclose

import mne_ocular as mo


@pytest.fixture(autouse=True)
def _close():
    yield
    plt.close("all")


def texts(figure):
    figure.canvas.draw()
    return " | ".join(text.get_text() for text in figure.findobj(plt.Text))


def test_overview_of_every_method(method, small):
    figure = fitted(method, small.raw)[0].plot(small.raw, show=False)
    before, after = (line.get_ydata().max() for line in figure.axes[1].lines[:2])
    assert 100 < before < 250  # the simulated blinks, in µV
    assert after <= 1.01 * before
    assert figure.axes[3].images


def test_overview_of_awkward_data(small, raw):
    one = raw.copy().pick("Fp1").set_montage(None).rename_channels(dict(Fp1="a$x_$"))
    assert len(mo.OcularWiener().fit(one).plot(one, show=False).axes[3].patches) == 1
    shown = texts(mo.OcularWiener().fit(small.truth).plot(small.truth, show=False))
    assert "No blink" in shown
    assert "Nothing was removed" in shown
    epochs = mne.make_fixed_length_epochs(raw, 3)
    for inst in (epochs, epochs.average("all")):
        assert "µV²/Hz" in texts(fitted("default", small.raw)[0].plot(inst, show=False))


def test_the_overview_of_joined_long_runs_says_that_it_is_cut(small):
    raw = mne.concatenate_raws([small.raw.copy() for _ in range(13)])
    figure = fitted("default", small.raw)[0].plot(raw, show=False)
    assert "five minutes" in figure.axes[0].get_title("left")


def test_scores(small):
    model = fitted("ica-rls", small.raw)[0]
    axes = mo.viz.plot_scores(model, show=False).axes[0]
    assert_allclose(sorted(bar.get_height() for bar in axes.patches), sorted(model.scores_))
    assert axes.lines[0].get_ydata()[0] == model.threshold_
    with pytest.raises(TypeError, match="no component scores"):
        mo.viz.plot_scores(fitted("rls", small.raw)[0])


@pytest.mark.parametrize("name", ["rls", "swt-rls"])
def test_weights_settle_on_the_true_ones(raw, name):
    raw["O1"] = [0.4, -0.2] @ raw.get_data("eog")
    model = mo.METHODS[name](picks=["O1"]).fit(raw)  # beside real EEG, it would count as faulty
    figure = mo.viz.plot_weights(model, raw, "O1", show=False)
    assert_allclose(
        [line.get_ydata()[-1] for line in figure.axes[0].lines[:2]], [0.4, -0.2], atol=0.01
    )


def test_comparison_and_roc(raw):
    table = mo.compare_methods(raw, ["rls", "magic"])
    assert "failed" in texts(mo.viz.plot_comparison(table, show=False))
    roc = mo.metrics.roc_curve(np.arange(4.0), np.zeros(4), [0, 0, 1, 1])
    assert "area 1.00" in texts(mo.viz.plot_roc(roc, show=False))


def test_report(raw):
    with pytest.warns(RuntimeWarning, match="stand in"):
        model = mo.REGICA(eog=["Fp1", "Fp2", "F7", "F8"]).fit(raw.pick("eeg"))
    report = mo.add_to_report(mne.Report(), model, raw)
    page = "".join(report.html)
    assert page.count("<img") == 5
    for text in ("Klados et al., 2011", "stand in", "n_taps=3", "Fp1, Fp2, F7, F8"):
        assert text in page


def test_a_map_from_names_alone_and_the_reason_for_the_stretch(raw):
    raw.set_montage(None).rename_channels(lambda name: f"EEG {name.upper()}-REF")
    figure = mo.OcularWiener().fit(raw).plot(raw, show=False)
    image = figure.axes[3].images[0].get_array()
    assert image[len(image) // 2 :].mean() > 2 * image[: len(image) // 2].mean()  # the front
    assert re.search(r"\d+ to \d+ s, where most was removed", texts(figure))
