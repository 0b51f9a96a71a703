import numpy as np
import pytest
from scipy import signal as dsp

from eigenbeat.core.errors import UsageError
from eigenbeat.ecg.spectral.eigenbasis import PseudoSpectrum
from eigenbeat.subspace.eigensplit import ensemble_eigensystem, lag_eigensystem, signal_order
from eigenbeat.subspace.spectra import eigenvalue_band, ev, modified_ev, music

GRID = np.linspace(0, 0.5, 2001)


def peak_frequencies(spectrum, frequencies):
    return PseudoSpectrum(frequencies, spectrum, (0, 0)).peaks_hz()


def by_rule(system, order, frequencies):
    return modified_ev(system, eigenvalue_band(system, order), frequencies)


def tones(rng, frequencies, n_rows, n_samples, noise):
    phases = rng.uniform(size=(len(frequencies), n_rows, 1))
    cycles = np.multiply.outer(frequencies, np.arange(n_samples))[:, np.newaxis] + phases
    return np.cos(2 * np.pi * cycles).sum(axis=0) + noise * rng.normal(size=(n_rows, n_samples))


@pytest.mark.parametrize("method", [music, ev, by_rule])
@pytest.mark.parametrize("embedded", [False, True])
def test_tones_that_a_periodogram_merges_are_resolved(rng, method, embedded):
    rows = tones(rng, [0.2, 0.212], 200, 40, 0.05)
    power = dsp.periodogram(rows, nfft=4000)[1].mean(axis=0)
    assert len(dsp.find_peaks(power, height=power.max() / 4)[0]) == 1
    system = lag_eigensystem(rows, 28) if embedded else ensemble_eigensystem(rows)
    assert signal_order(system) == 4
    found = peak_frequencies(method(system, 4, GRID), GRID)[:2]
    np.testing.assert_allclose(np.sort(found), [0.2, 0.212], atol=5e-4)


@pytest.mark.parametrize("method", [music, ev, by_rule])
def test_frequency_error_nears_the_cramer_rao_bound(rng, method):
    n_rows, n_samples, noise, frequency = 200, 16, 0.05, 0.2137
    bound = np.sqrt(24 * noise**2 / (n_rows * n_samples * (n_samples**2 - 1))) / (2 * np.pi)
    systems = [
        ensemble_eigensystem(tones(rng, [frequency], n_rows, n_samples, noise)) for _ in range(150)
    ]
    found = [peak_frequencies(method(system, 2, GRID), GRID)[0] for system in systems]
    assert 0.8 < np.sqrt(np.mean((np.array(found) - frequency) ** 2)) / bound < 1.25


@pytest.mark.parametrize("method", [music, ev, by_rule])
def test_fewer_rows_than_samples(rng, method):
    system = ensemble_eigensystem(tones(rng, [0.13], 20, 64, 0.01))
    spectrum = method(system, 2, GRID)
    assert np.isfinite(spectrum).all()
    assert peak_frequencies(spectrum, GRID)[0] == pytest.approx(0.13, abs=1e-3)


def test_ev_and_modified_ev_are_the_papers_sums(rng):
    system = ensemble_eigensystem(tones(rng, [0.3], 50, 10, 0.3))
    steering = np.exp(2j * np.pi * np.outer(GRID, np.arange(10))) / np.sqrt(10)
    terms = np.abs(steering.conj() @ system.vectors) ** 2 / system.values
    np.testing.assert_allclose(modified_ev(system, (4, 7), GRID), 1 / terms[:, 3:7].sum(axis=1))
    np.testing.assert_allclose(ev(system, 2, GRID), 1 / terms[:, 2:].sum(axis=1))


def test_the_rule_leaves_out_the_band_that_a_low_pass_filter_emptied(rng):
    noise = dsp.sosfilt(dsp.butter(8, 0.5, output="sos"), rng.normal(size=(400, 80)))[:, 40:]
    system = ensemble_eigensystem(tones(rng, [0.1], 400, 40, 0) + 0.1 * noise)
    first, last = eigenvalue_band(system, 2)
    assert first == 3
    assert 18 <= last <= 30
    assert peak_frequencies(by_rule(system, 2, GRID[:1000]), GRID)[0] == pytest.approx(0.1, 0.01)


@pytest.mark.parametrize("band", [(0, 3), (4, 3), (3, 11)])
def test_a_band_outside_the_eigenvalues_is_refused(rng, band):
    with pytest.raises(UsageError, match="not within eigenvalues 1 to 10"):
        modified_ev(ensemble_eigensystem(rng.normal(size=(50, 10))), band, GRID)
