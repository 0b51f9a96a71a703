"""Detect fetal QRS complexes in one stretch, after maternal cancellation or SVD projection."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.signal.windows import tukey

from eigenbeat.core.arrays import Indices, Matrix, Vector
from eigenbeat.dsp.averaging import cut_segments
from eigenbeat.dsp.filters import band_pass
from eigenbeat.dsp.peaks import parabolic_peak
from eigenbeat.ecg.separation.fetal import validation
from eigenbeat.ecg.separation.fetal.detector import Candidate, Detector, HeartPrior
from eigenbeat.ecg.separation.fetal.leads import Leads
from eigenbeat.ecg.separation.fetal.maternal import align_marks, cancel_mother, find_mother
from eigenbeat.ecg.separation.fetal.noise import fit_predictor, local_precision, whiten
from eigenbeat.ecg.separation.fetal.qrs_shape import mean_frequency, median_qrs, offset_to_peak
from eigenbeat.ecg.separation.fetal.rhythm import RhythmPrior
from eigenbeat.ecg.separation.settings import FetalMethod
from eigenbeat.subspace.svd.basis import learn_basis

FETUS = HeartPrior(
    band_hz=(12.0, 55.0),
    peak_s=0.02,
    half_window_s=0.05,
    rhythm=RhythmPrior(shortest_s=0.22, usual_s=0.43, longest_s=1.2, change_s=0.008),
)
NOISE_REACH_S = 0.35  # short enough to follow a burst of muscle noise
CERTAIN_MARGIN = 15.0  # nats a second above noise, at which no further candidate is tried
QRS_HALF_S, QRS_TAPER_SHARE = 0.06, 0.3  # the template is subtracted with soft ends

BEAT = np.dtype([(name, float) for name in ("time_s", "rr_ms", "statistic", "confidence")])
Beats = NDArray[np.void]  # of dtype BEAT


def find_both_hearts(leads: Leads, method: FetalMethod) -> tuple[Vector, Beats]:
    """The times of the maternal beats in seconds, and the fetal beats. Either may be empty."""
    maternal = find_mother(leads)
    if maternal is None:
        return np.zeros(0), np.zeros(0, BEAT)
    best, strongest = _search(leads, maternal, method)
    if strongest and validation.hearts_are_swapped(strongest, leads, maternal):
        maternal = align_marks(leads.signal, leads.fs, strongest.beats)
        best, _ = _search(leads, maternal, method)
    if best and method == "cancellation":
        # Once more, with the fetal complexes kept out of the maternal model and of the noise.
        fetal = template_train(best.signal, leads.fs, best.beats) * ~leads.lost
        residual = cancel_mother(leads.signal, leads.fs, maternal, fetal) * ~leads.lost
        best = _detector(residual, residual - fetal, leads, maternal).refine(best.beats)
    if best and validation.is_above_noise(best) and _is_fetal(best, maternal, leads.fs):
        return maternal / leads.fs, _confident_beats(best, leads, maternal)
    return maternal / leads.fs, np.zeros(0, BEAT)


def template_train(signal: Matrix, fs: float, beats: Indices) -> Matrix:
    """The median QRS complex, repeated at each beat."""
    qrs = median_qrs(signal, fs, beats, QRS_HALF_S)
    qrs, half = qrs * tukey(len(qrs), QRS_TAPER_SHARE)[:, np.newaxis], len(qrs) // 2
    train = np.zeros((len(signal) + 2 * half, signal.shape[1]))
    train[beats[:, np.newaxis] + np.arange(len(qrs))] = qrs
    return train[half:-half]


def _search(
    leads: Leads, maternal: Indices, method: FetalMethod
) -> tuple[Candidate | None, Candidate | None]:
    """The best rhythm that could be fetal, and the best of any kind."""
    found, fetal = [], []
    for candidate in _candidates(leads, maternal, method):
        found.append(candidate)
        if _is_fetal(candidate, maternal, leads.fs):
            fetal.append(candidate)
            if validation.margin(candidate) > CERTAIN_MARGIN * len(leads.signal) / leads.fs:
                break

    def merit(candidate: Candidate) -> tuple[float, float]:
        return validation.margin(candidate), candidate.score

    return max(fetal, key=merit, default=None), max(found, key=merit, default=None)


def _candidates(leads: Leads, maternal: Indices, method: FetalMethod) -> Iterator[Candidate]:
    """The rhythms in the residual of cancellation, or in each source uᵢᵀM of the SVD in turn."""
    if method == "cancellation":
        residual = cancel_mother(leads.signal, leads.fs, maternal) * ~leads.lost
        yield from _detector(residual, residual, leads, maternal).candidates()
        return
    lost = np.asarray(leads.lost.all(axis=1, keepdims=True))
    for source in learn_basis(leads.signal).project(leads.signal).T[:, :, np.newaxis]:
        yield from _detector(source, source, Leads(source, leads.fs, lost), maternal).candidates()


def _detector(signal: Matrix, noise: Matrix, leads: Leads, maternal: Indices) -> Detector:
    predictor = fit_predictor(noise, leads.fs)
    white_noise = whiten(noise, predictor)
    precision = local_precision(white_noise, leads.fs, NOISE_REACH_S, leads.lost, maternal)
    white = white_noise if signal is noise else whiten(signal, predictor)
    return Detector(signal, white, precision, leads.fs, FETUS)


def _is_fetal(found: Candidate, maternal: Indices, fs: float) -> bool:
    return validation.is_fetal(found, mean_frequency(found.signal, fs, found.beats), maternal, fs)


def _confident_beats(found: Candidate, leads: Leads, maternal: Indices) -> Beats:
    """The beats with a confidence of 0.5 or more, timed to a fraction of a sample."""
    band = band_pass(found.signal, leads.fs, *FETUS.band_hz)
    marks = found.beats + parabolic_peak(*cut_segments(found.statistic, found.beats, 1, 2).T)[0]
    beats = np.zeros(len(marks), BEAT)
    beats["time_s"] = (marks + offset_to_peak(band, leads.fs, found.beats, FETUS.peak_s)) / leads.fs
    beats["statistic"] = found.statistic[found.beats]
    beats["confidence"] = validation.confidence(found, maternal, leads)
    kept = beats["confidence"] >= 0.5
    follows = found.follows & np.append(False, kept[:-1])
    beats["rr_ms"] = np.where(follows, 1000 * np.diff(beats["time_s"], prepend=np.nan), np.nan)
    return np.asarray(beats[kept])
