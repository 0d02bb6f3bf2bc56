import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_ocular as mo
from mne_ocular._data import samples
from mne_ocular._data.channels import locate
from mne_ocular._data.chunks import trend_of
from mne_ocular._data.screening import screen


@pytest.mark.parametrize("sfreq", [128, 250, 600.615])
@pytest.mark.parametrize("drift", [0, 1e-3])
def test_the_array_has_the_signals_at_64_hz_without_offset_drift_and_hum(monkeypatch, sfreq, drift):
    monkeypatch.setattr(samples, "BLOCK_VALUES", 1)

    def waves(times):
        return 2e-5 * np.sin(2 * np.pi * np.outer([2, 5, 9], times))

    times = np.arange(round(39.9 * sfreq)) / sfreq
    x = waves(times) + 0.05 + drift * times / 40 + 2e-5 * np.sin(2 * np.pi * 50 * times)
    recording = screen(mne.io.RawArray(x, mne.create_info(["Fp1", "Cz", "Oz"], sfreq, "eeg")))
    assert sfreq / recording.step == pytest.approx(64, rel=0.01)
    inner = np.arange(400, 2100)
    assert_allclose(recording.data[:, inner], waves(inner * recording.step / sfreq), atol=1e-6)


@pytest.mark.parametrize("freq", [0.36, 0.5, 0.63, 1.03])
def test_the_trend_takes_nothing_of_the_eyes_faster_waves(freq):
    wave = np.sin(2 * np.pi * freq * np.arange(800) / 4)
    assert np.abs(trend_of(wave[None])[0, 100:-100]).max() < 0.02


@pytest.mark.parametrize("call", [mo.remove_ocular, mo.OcularWiener().fit, mo.annotate_ocular])
def test_the_samples_are_read_once(monkeypatch, call):
    raw, counts, read = mo.simulate_eeg(300, sfreq=250).raw, [], samples.Samples.recorded

    def counting(self, epoch, start, stop, picks=slice(None)):
        counts.append(stop - start)
        return read(self, epoch, start, stop, picks)

    monkeypatch.setattr(samples.Samples, "recorded", counting)
    call(raw)
    assert 1 <= sum(counts) / raw.n_times < 1.3  # beside margins, and a few looks at the result


def test_a_thinned_recording_is_spread_evenly_and_keeps_rare_blinks():
    raw, truth, _ = mo.simulate_eeg(1200, sfreq=64, channels=8, blink_rate=20, eog=False)
    truth[:, 64 * 700 : 64 * 715] = raw.get_data(start=64 * 700, stop=64 * 715)
    thinned = screen(truth).thinned(120)
    starts = np.array([start for _, start, _ in thinned.segments]) / 64
    assert thinned.n_times <= 64 * 120 and thinned.column_of(0, 64 * 706) >= 0
    assert starts[0] < 300 and starts[-1] > 900


def test_a_head_that_is_kept_follows_the_montage(raw):
    raw.pick("eeg").rename_channels(lambda name: f"X{name}")
    names, types = raw.ch_names, ["eeg"] * 8
    before = locate(raw.info, names, types).positions.copy()
    for channel in raw.info["chs"]:
        channel["loc"][0] *= -1
    assert_allclose(locate(raw.info, names, types).positions, before * [-1, 1, 1])
