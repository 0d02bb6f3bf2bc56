import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import with_data
from matplotlib.backend_bases import KeyEvent
from numpy.testing import assert_allclose

import mne_ocular as mo


@pytest.fixture
def pair(minute):
    """Two recordings that differ by pulses at 25 and 45 s."""
    times, truth = minute.truth.times, minute.truth
    pulses = 3e-4 * np.exp(-(((times[:, None] - [25, 45]) / 0.1) ** 2)).sum(axis=1)
    yield with_data(truth, truth.get_data() + pulses * (np.arange(21) < 2)[:, None]), truth
    plt.close("all")


def press(figure, *keys):
    for key in keys:
        figure.canvas.callbacks.process("key_press_event", KeyEvent("", figure.canvas, key))
    return figure.axes[0].get_xlim()


def test_keys_scroll_and_jump(pair):
    figure = mo.viz.plot_overlay(*pair, start=2, duration=8, show=False)
    assert press(figure, "right") == (4, 12)
    assert press(figure, "shift+left") == (0, 8)
    assert_allclose([np.mean(press(figure, key)) for key in "nnp"], [25, 45, 25], atol=0.3)


def test_one_key_keeps_a_span_and_undoes_that(pair):
    figure = mo.viz.plot_overlay(*pair, show=False)
    press(figure, "n", "k")
    (mark,) = pair[0].annotations
    assert mark["description"] == "ocular_keep"
    assert 24 < mark["onset"] < 24.9 < 25.1 < mark["onset"] + mark["duration"] < 26
    press(figure, "k")
    assert not pair[0].annotations


def test_the_changes_are_where_the_recordings_differ(pair):
    changes = mo.assess(*pair).changes
    assert_allclose(changes.onset + changes.duration / 2, [25, 45], atol=0.5)
