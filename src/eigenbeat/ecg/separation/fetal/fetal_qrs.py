"""Finding the fetal beats in one stretch, and refusing whatever only resembles them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.signal.windows import tukey

from eigenbeat.core.arrays import Indices, Mask, Matrix, Vector
from eigenbeat.dsp.averaging import cut_segments
from eigenbeat.dsp.filters import band_pass
from eigenbeat.ecg.separation.fetal.detector import Candidate, Detector
from eigenbeat.ecg.separation.fetal.initial_evidence import Heart
from eigenbeat.ecg.separation.fetal.leads import Leads
from eigenbeat.ecg.separation.fetal.maternal import centre_marks, find_mother, maternal_ecg
from eigenbeat.ecg.separation.fetal.rhythm import RhythmPrior
from eigenbeat.ecg.separation.fetal.shapes import centre_hz, median_beat, offset_to_peak
from eigenbeat.ecg.separation.fetal.verdict import (
    clarity,
    confidence,
    is_a_heart,
    is_fetal,
    is_the_mother,
)
from eigenbeat.ecg.separation.fetal.whitening import fit_predictor, local_precision, whiten
from eigenbeat.ecg.separation.settings import FetalMethod
from eigenbeat.subspace.svd.basis import learn_basis

FETUS = Heart(
    band_hz=(12.0, 55.0),
    peak_s=0.02,
    half_window_s=0.05,
    rhythm=RhythmPrior(shortest_s=0.22, usual_s=0.43, longest_s=1.2, change_s=0.008),
)
NOISE_REACH_S = 0.35  # short enough to follow a burst of muscle noise
BEYOND_DOUBT = 15.0  # nats of clarity a second, at which no other guess need be tried
QRS_HALF_S, QRS_TAPER_SHARE = 0.06, 0.3


@dataclass(frozen=True)
class FetalBeats:
    """One value for each beat. `follows` is false for the first after a gap."""

    times_s: Vector
    follows: Mask
    statistic: Vector
    confidence: Vector


@dataclass(frozen=True)
class Hearts:
    """`fetal` is None when there is no fetal rhythm."""

    maternal_s: Vector
    fetal: FetalBeats | None


@dataclass(frozen=True)
class _Found:
    """A rhythm, and the signal that it was found in."""

    candidate: Candidate
    signal: Matrix

    @property
    def beats(self) -> Indices:
        return self.candidate.rhythm.beats


def find_hearts(leads: Leads, method: FetalMethod) -> Hearts | None:
    """None when there is not even one heart."""
    maternal = find_mother(leads)
    if maternal is None:
        return None
    best, others = _search(leads, maternal, method)
    strongest = max([best, *others] if best else others, key=_merit, default=None)
    if strongest and is_the_mother(strongest.candidate.rhythm, leads, maternal):
        maternal = centre_marks(leads.signal, leads.fs, strongest.beats)
        best, _ = _search(leads, maternal, method)
    if best and method == "cancellation":
        best = _with_fetus_set_aside(leads, maternal, best)
    if not (best and is_a_heart(best.candidate.rhythm) and _is_fetal(best, maternal, leads.fs)):
        return Hearts(maternal / leads.fs, None)
    return Hearts(maternal / leads.fs, _trusted_beats(best, leads, maternal))


def fetal_ecg(signal: Matrix, fs: float, maternal: Indices, fetal: Indices) -> Matrix:
    """The leads less the mother's ECG, which is learned with the fetal complexes set aside."""
    if len(fetal):
        set_aside = _complexes(signal - maternal_ecg(signal, fs, maternal), fs, fetal)
        return signal - maternal_ecg(signal - set_aside, fs, maternal)
    return signal - maternal_ecg(signal, fs, maternal)


def _search(
    leads: Leads, maternal: Indices, method: FetalMethod
) -> tuple[_Found | None, list[_Found]]:
    """The best rhythm that could be a fetus, and those that could not."""
    search = _by_cancellation if method == "cancellation" else _by_projection
    plausible: list[_Found] = []
    others: list[_Found] = []
    for found in search(leads, maternal):
        (plausible if _is_fetal(found, maternal, leads.fs) else others).append(found)
        if plausible and _merit(plausible[-1])[0] > BEYOND_DOUBT * len(leads.signal) / leads.fs:
            break
    return max(plausible, key=_merit, default=None), others


def _is_fetal(found: _Found, maternal: Indices, fs: float) -> bool:
    return is_fetal(found.candidate.rhythm, centre_hz(found.signal, fs, found.beats), maternal, fs)


def _merit(found: _Found) -> tuple[float, float]:
    return clarity(found.candidate.rhythm), found.candidate.rhythm.score


def _by_cancellation(leads: Leads, maternal: Indices) -> Iterator[_Found]:
    rest = (leads.signal - maternal_ecg(leads.signal, leads.fs, maternal)) * ~leads.lost
    for candidate in _detector(rest, rest, leads, maternal).candidates():
        yield _Found(candidate, rest)


def _by_projection(leads: Leads, maternal: Indices) -> Iterator[_Found]:
    """Each singular direction gives one source, which is searched as it is."""
    lost = np.asarray(leads.lost.all(axis=1, keepdims=True))
    for source in learn_basis(leads.signal).project(leads.signal).T[:, :, np.newaxis]:
        detector = _detector(source, source, Leads(source, leads.fs, lost), maternal)
        for candidate in detector.candidates():
            yield _Found(candidate, source)


def _with_fetus_set_aside(leads: Leads, maternal: Indices, first: _Found) -> _Found | None:
    """Once more, now that the fetal complexes can be kept out of the mother and of the noise."""
    fetal = _complexes(first.signal, leads.fs, first.beats) * ~leads.lost
    rest = (leads.signal - maternal_ecg(leads.signal - fetal, leads.fs, maternal)) * ~leads.lost
    candidate = _detector(rest, rest - fetal, leads, maternal).refine(first.beats)
    return _Found(candidate, rest) if candidate else None


def _detector(signal: Matrix, noise: Matrix, leads: Leads, maternal: Indices) -> Detector:
    predictor = fit_predictor(noise, leads.fs)
    white_noise = whiten(noise, predictor)
    precision = local_precision(white_noise, leads.fs, NOISE_REACH_S, leads.lost, maternal)
    white = white_noise if signal is noise else whiten(signal, predictor)
    return Detector(white, precision, leads.fs, FETUS)


def _complexes(signal: Matrix, fs: float, beats: Indices) -> Matrix:
    """The median QRS complex, repeated at each beat."""
    half = round(QRS_HALF_S * fs)
    qrs = median_beat(signal, beats, half) * tukey(2 * half + 1, QRS_TAPER_SHARE)[:, np.newaxis]
    train = np.zeros((len(signal) + 2 * half, signal.shape[1]))
    train[beats[:, np.newaxis] + np.arange(len(qrs))] = qrs
    return train[half:-half]


def _trusted_beats(found: _Found, leads: Leads, maternal: Indices) -> FetalBeats | None:
    rhythm, statistic = found.candidate.rhythm, found.candidate.match.statistic
    trust = confidence(rhythm, maternal, leads)
    kept = trust >= 0.5
    if not kept.any():
        return None
    follows = rhythm.follows & np.append(False, kept[:-1])
    band = band_pass(found.signal, leads.fs, *FETUS.band_hz)
    before, peak, after = cut_segments(statistic, rhythm.beats, 1, 2).T
    vertex = (after - before) / np.maximum(2 * (2 * peak - before - after), 1e-9)
    marks = rhythm.beats + vertex.clip(-1, 1)
    marks += offset_to_peak(band, leads.fs, rhythm.beats, FETUS.peak_s)
    return FetalBeats(
        marks[kept] / leads.fs, follows[kept], statistic[rhythm.beats][kept], trust[kept]
    )
