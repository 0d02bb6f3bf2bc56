import mne
import numpy as np
import pytest
from helpers import LEFT, relative
from mne.decoding import Vectorizer
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from tasks import task

import mne_ocular as mo


@pytest.mark.filterwarnings(LEFT)
def test_it_is_the_method_fitted_on_the_training_epochs(method, raw):
    raw.info["bads"] = ["C3"]
    epochs = mne.make_fixed_length_epochs(raw, 4, preload=True)
    data = epochs.get_data()
    step = clone(mo.OcularTransformer(epochs.info, method)).fit(data[:4])
    model = mo.METHODS[method]().fit(epochs[:4])
    wanted = np.vstack([model.transform(epochs[k]).get_data() for k in (4, 5)])
    assert_array_equal(step.transform(data[4:]), wanted)
    assert_array_equal(step.transform(data[4]), wanted[0])
    assert_array_equal(data, epochs.get_data())


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_trial_is_cleaned_alike_alone_and_in_a_batch(minute):
    raw, truth = (x.copy().pick("eeg") for x in minute[:2])
    events = mne.make_fixed_length_events(raw, start=1, stop=59)
    X, true = (mne.Epochs(x, events, tmax=0.8).get_data() for x in (raw, truth))
    step = mo.OcularTransformer(raw.info).fit(X[:30])
    # In a batch, these would make the channel count as faulty in the trials beside them.
    X[50:, 5] += 2e-4 * np.random.default_rng(0).standard_normal(X[50:, 5].shape)
    together = step.transform(X[30:])
    assert_array_equal(together, [step.transform(trial) for trial in X[30:]])
    assert relative(together[:20], true[30:50]) < 0.45 * relative(X[30:50], true[30:50])


def test_labels_that_only_the_eyes_give_away():
    raw, _, events = mo.simulate_eeg(150, sfreq=100, channels=8, eog=False, saccade_rate=0)
    onsets = np.round(100 * events.onset[1:-1]).astype(int)
    starts = np.r_[onsets - 50, onsets - 200]
    X = np.array([raw.get_data(start=start, stop=start + 120) for start in starts])
    y = np.arange(len(X)) < len(onsets)
    steps = Vectorizer(), LinearDiscriminantAnalysis("lsqr", shrinkage=0.9)
    with_eyes, without = (
        cross_val_score(make_pipeline(*first, *steps), X, y, cv=3).mean()
        for first in ([], [mo.OcularTransformer(raw.info)])
    )
    assert with_eyes > 0.9
    assert without < 0.75


def test_settings_and_mistakes(raw):
    step = mo.OcularTransformer(raw.info, mo.OcularWiener()).set_params(method__max_patterns=1)
    with pytest.raises(NotFittedError):
        step.transform(raw.get_data())
    assert step.fit(raw.get_data()).model_.patterns_.shape == (8, 1)
    with pytest.raises(ValueError, match=r"\(n_epochs, 10, n_times\)"):
        step.transform(raw.get_data("eeg"))


def test_epochs_are_matched_by_name(raw):
    epochs = mne.make_fixed_length_epochs(raw, 3, preload=True)
    step = mo.OcularTransformer(epochs.info).fit(epochs)
    reordered = epochs.copy().reorder_channels(raw.ch_names[::-1])
    assert np.array_equal(step.transform(reordered), step.transform(epochs.get_data()))
    with pytest.raises(ValueError, match="differ in O1, Oz"):
        step.transform(reordered.rename_channels(dict(O1="Oz")))


def test_warnings_are_of_new_trials_and_name_the_true_one(minute):
    X = mne.make_fixed_length_epochs(minute.raw, 3).get_data()
    step = mo.OcularTransformer(minute.raw.info).fit(X)
    X[7, 9] += 5e-4 * np.random.default_rng(0).standard_normal(X.shape[-1])
    with pytest.warns(RuntimeWarning, match=r"^In epoch 7: Cz is noisy from [\d.]+ s to"):
        step.transform(X)
    with pytest.warns(RuntimeWarning, match="Cz is noisy"):
        step.fit(X)
    assert step.transform(X[::-1]).shape == X.shape  # a warning would be an error
    X[12, 0, 5] = np.nan
    with pytest.raises(ValueError, match="epoch 12"):
        step.transform(X)


def test_one_trial_is_too_short_to_warn_of_blinks_that_are_left(minute):
    """In three seconds, two bursts of theta pass the plain detector."""
    X = mne.make_fixed_length_epochs(minute.raw, 3).get_data()
    step, times = mo.OcularTransformer(minute.raw.info).fit(X), minute.raw.times[:600]
    bursts = np.sin(2 * np.pi * 6 * times) * (times % 1.5 > 1.3)
    X[:, :19] += 2e-4 * np.outer(task().bump("Pz"), bursts)
    assert step.transform(X).shape == X.shape  # a warning would be an error
