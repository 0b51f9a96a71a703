"""Detect the maternal beats, and cancel the maternal ECG by predicting each cycle."""

import numpy as np
from scipy.ndimage import correlate1d
from scipy.signal.windows import tukey

from eigenbeat.core.arrays import Indices, Matrix, Stack
from eigenbeat.dsp.averaging import cut_segments
from eigenbeat.dsp.filters import band_pass
from eigenbeat.ecg.separation.fetal.detector import MIN_BEATS, Candidate, Detector, HeartPrior
from eigenbeat.ecg.separation.fetal.leads import Leads
from eigenbeat.ecg.separation.fetal.noise import TINY, local_precision, median_power
from eigenbeat.ecg.separation.fetal.qrs_shape import median_qrs, offset_to_peak
from eigenbeat.ecg.separation.fetal.rhythm import RhythmPrior

MOTHER = HeartPrior(
    band_hz=(6.0, 25.0),
    peak_s=0.05,
    half_window_s=0.08,
    rhythm=RhythmPrior(shortest_s=0.3, usual_s=0.7, longest_s=2.0, change_s=0.04),
)
BAND_HZ = (5.0, 30.0)  # most of an adult's QRS, and little of a fetus's
NOISE_REACH_S = 1.4  # two cycles, so that a QRS complex does not raise its own noise level much
CLEAR_SCORE = 5.0  # nats a beat; a rhythm below it may be noise, however much energy it has
ALIGNMENT_S = 0.008  # one sample of the coarse search

BEFORE_S, AFTER_S = 0.25, 0.5  # from the P wave to the end of the T wave
BEFORE_SHARE, AFTER_SHARE = 0.35, 0.7  # of her usual interval, when that is less
QRS_HALF_S, OUTSIDE_QRS_WEIGHT = 0.06, 0.2  # the QRS matters most in choosing similar beats
OUTLIER_MISFIT = 2.0  # times the median; a beat that differs more counts less as a predictor
RIDGE_OVER_NOISE = 10.0  # a way in which beats vary counts by half at this multiple of the noise
TAPER_SHARE = 0.15  # of a cycle, over which it fades into its neighbours


def find_mother(leads: Leads) -> Indices | None:
    """Of the rhythms found, the one that explains most of the energy in an adult's QRS band.

    A general beat detector will not do here, since it rightly reports the beats of both hearts.
    """
    band = band_pass(leads.signal, leads.fs, *BAND_HZ)
    coarse, coarse_hz = band[::2], leads.fs / 2
    precision = local_precision(coarse, coarse_hz, NOISE_REACH_S, leads.lost[::2])

    def merit(candidate: Candidate) -> float:
        beat = median_qrs(coarse, coarse_hz, candidate.beats)
        share = np.mean(np.sum(beat**2, axis=0) / (np.sum(coarse**2, axis=0) + TINY))
        return float(share * min(candidate.score, CLEAR_SCORE * len(candidate.beats)))

    candidates = Detector(coarse, coarse, precision, coarse_hz, MOTHER).candidates()
    best = max(candidates, key=merit, default=None)
    if best is None:
        return None
    beats = best.beats[best.evidence[best.beats] > 0]  # the others only fill a pause
    return align_marks(band, leads.fs, 2 * beats) if len(beats) >= MIN_BEATS else None


def align_marks(signal: Matrix, fs: float, beats: Indices) -> Indices:
    """Move the marks to the middle of the QRS, and each to where it fits the median beat best."""
    beats = beats + offset_to_peak(signal, fs, beats, MOTHER.peak_s)
    kernels = median_qrs(signal, fs, beats, QRS_HALF_S) / median_power(signal**2)
    fit = np.sum([correlate1d(*pair) for pair in zip(signal.T, kernels.T, strict=True)], axis=0)
    reach = round(ALIGNMENT_S * fs)
    moves = cut_segments(fit, beats, reach, reach + 1).argmax(axis=1) - reach
    return np.asarray(np.clip(beats + moves, 0, len(signal) - 1))


def cancel_mother(signal: Matrix, fs: float, beats: Indices, fetal: Matrix | float = 0) -> Matrix:
    """Subtract each maternal cycle, as the others predict it with the `fetal` ECG left out."""
    interval = float(np.median(np.diff(beats)))
    before = int(min(BEFORE_S * fs, BEFORE_SHARE * interval))
    after = int(min(AFTER_S * fs, AFTER_SHARE * interval))
    cycles = cut_segments(signal - fetal, beats, before, after)
    predicted = np.tensordot(_predictors(cycles, np.arange(-before, after) / fs), cycles, 1)

    taper = tukey(before + after, TAPER_SHARE)[:, np.newaxis]
    total = np.zeros((before + len(signal) + after, signal.shape[1]))
    cover = np.zeros((len(total), 1))
    for beat, cycle in zip(beats, predicted, strict=True):
        total[beat : beat + len(taper)] += taper * cycle
        cover[beat : beat + len(taper)] += taper
    return np.asarray(signal - (total / np.maximum(cover, 1))[before:-after])


def _predictors(cycles: Stack, times_s: Matrix) -> Matrix:
    """Row k weighs the other cycles so that they predict cycle k, in all leads at once.

    This is a truncated SVD of the cycles with a soft edge, and with cycle k left out, so that a
    fetal beat inside it cannot become a component of its own. For G = A Aᵀ + λI, the ridge
    regression of each row of A on the others has the weights I − diag(G⁻¹)⁻¹ G⁻¹.
    """
    slopes = np.gradient(cycles, axis=1)
    noise = median_power(((slopes - np.median(slopes, axis=0)) ** 2).reshape(-1, cycles.shape[2]))
    focus = OUTSIDE_QRS_WEIGHT + (1 - OUTSIDE_QRS_WEIGHT) / (1 + (times_s / QRS_HALF_S) ** 6)
    rows = (slopes * focus[:, np.newaxis] / np.sqrt(noise)).reshape(len(cycles), -1)
    misfit = np.sum((rows - np.median(rows, axis=0)) ** 2, axis=1)
    reliability = 1 / np.maximum(misfit / (OUTLIER_MISFIT * np.median(misfit) + TINY), 1)
    rows *= reliability[:, np.newaxis]
    energies, vectors = np.linalg.eigh(rows @ rows.T)
    ridge = RIDGE_OVER_NOISE * max(np.median(energies), 1e-10 * energies[-1], TINY)
    inverse = vectors / (energies + ridge) @ vectors.T
    weights = np.eye(len(rows)) - inverse / np.diag(inverse)[:, np.newaxis]
    return np.asarray(weights * reliability / reliability[:, np.newaxis])
