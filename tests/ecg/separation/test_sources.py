import numpy as np
import pytest

from benchmarks.mains import hum, removal
from eigenbeat.core.recording import Recording
from eigenbeat.dsp.mains.lines import find_mains
from eigenbeat.ecg.separation.settings import SeparationSettings
from eigenbeat.ecg.separation.signals import cleaned_signal, separated_signal
from eigenbeat.ecg.simulator import Noise, simulate
from eigenbeat.readers.opening import read

FS = 500.0


@pytest.fixture(scope="module")
def ecg():
    return simulate(25, FS, seed=1, noise=Noise(muscle_mv=0.003)).recording.signal


@pytest.mark.parametrize("grid_hz", [50, 60])
@pytest.mark.parametrize("n_leads", [1, 12])
def test_mains_is_found_and_removed_without_harm(rng, ecg, grid_hz, n_leads):
    clean = ecg[:, :n_leads]
    added = 0.1 * hum(rng, clean.shape, FS, grid_hz, n_leads)
    assert find_mains((clean + added)[:5000], FS).nominal_hz == grid_hz
    down_db, qrs_change_percent = removal(clean, added, FS)
    assert down_db > 30
    assert qrs_change_percent < 1


def test_mains_is_removed_from_a_real_ecg(rng, ecg_data):
    recording = read(ecg_data / "ptbdb/patient104/s0306lre")
    clean = cleaned_signal(recording).window(0, 20_000)
    added = 0.2 * hum(rng, clean.shape, recording.fs, 60, recording.n_leads)
    down_db, qrs_change_percent = removal(clean, added, recording.fs)
    assert down_db > 48
    assert qrs_change_percent < 0.15


@pytest.mark.parametrize("rate_bpm", [60, 100, 150])
def test_harmonics_of_a_regular_heart_are_not_mains(rate_bpm):
    recording = simulate(20, FS, heart_rate_bpm=rate_bpm).recording
    np.testing.assert_array_equal(cleaned_signal(recording).signal, recording.signal)


def test_derived_samples_do_not_depend_on_the_window_asked_for(rng, ecg):
    signal = ecg + 0.1 * hum(rng, ecg.shape, FS, 50, 12)
    signal[4000:4100, 3] = np.nan
    recording = Recording.from_array(signal, FS)
    whole = cleaned_signal(recording).signal
    np.testing.assert_array_equal(cleaned_signal(recording).excerpt(3999, 9001), whole[3999:9001])
    np.testing.assert_array_equal(np.isnan(whole), np.isnan(signal))


def test_tracking_follows_a_drifting_mixture_that_one_basis_loses(rng):
    n_samples = 60_000
    sources = rng.normal(size=(n_samples, 2)) * [5, 1]
    angle = np.linspace(0, 2, n_samples)
    cos, sin = np.cos(angle), np.sin(angle)
    signal = np.einsum("lst,ts->tl", np.array([[cos, -sin], [sin, cos]]), sources)

    def likeness(track):
        settings = SeparationSettings(block_s=4, track=track)
        separated = separated_signal(Recording.from_array(signal, FS), settings)
        return abs(np.corrcoef(separated.signal[:, 1], sources[:, 1])[0, 1])

    assert likeness(track=True) > 0.98
    assert likeness(track=False) < 0.5
