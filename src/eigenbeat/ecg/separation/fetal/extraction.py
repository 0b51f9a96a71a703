"""The two hearts of a whole recording, window by window."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from eigenbeat.core.arrays import Indices, Mask, Matrix, Vector
from eigenbeat.core.recording import Recording
from eigenbeat.ecg.separation.fetal.fetal_qrs import FetalBeats, Hearts, find_hearts
from eigenbeat.ecg.separation.fetal.leads import (
    SHORTEST_S,
    choose_leads,
    live_stretches,
    lost_samples,
    prepare,
)
from eigenbeat.ecg.separation.settings import FetalMethod

WINDOW_S = 60.0  # some 80 maternal beats to learn from, and a fetus that seldom turns meanwhile
MARGIN_S = 2.0
MIN_HZ = 100.0  # a lower rate cuts into the fetal QRS
SECOND_LOOK_S = 10.0  # a longer gap is searched by itself, since the fetus may have turned
SEAM_S = 0.1  # two searches may mark one beat this far apart; two beats are never so close


@dataclass(frozen=True)
class FetalEcg:
    """The fetal beats, with one value for each in all arrays but `maternal_samples`.

    `rr_ms` is the interval since the beat before, and NaN for the first beat after a gap.
    `statistic` is the matched filter's output in standard deviations of the noise. `confidence`
    runs from 0.5 to 1, since a less certain beat is left out. `reason` says why there are no
    beats, and is None if there are.
    """

    samples: Indices
    rr_ms: Vector
    statistic: Vector
    confidence: Vector
    maternal_samples: Indices
    reason: str | None

    @property
    def rate_bpm(self) -> Vector:
        """The fetal heart rate at each beat; NaN after a gap."""
        return 60_000 / self.rr_ms


def find_fetal_ecg(recording: Recording, method: FetalMethod = "cancellation") -> FetalEcg:
    """Search the abdominal leads, or all if none is named so."""
    fs = recording.fs
    maternal: list[Vector] = [np.zeros(0)]
    fetal: list[Matrix] = [np.zeros((4, 0))]
    leads = choose_leads(recording.leads)
    for window in recording.windows(WINDOW_S, MARGIN_S) if fs >= MIN_HZ else ():
        own = (window.start / fs - SEAM_S / 2, window.stop / fs + SEAM_S / 2)
        for hearts in hearts_in(window.signal[:, leads], fs, window.offset / fs, method):
            maternal.append(hearts.maternal_s[_within(hearts.maternal_s, *own)])
            if beats := hearts.fetal:
                rr_s = np.where(beats.follows, np.diff(beats.times_s, prepend=np.nan), np.nan)
                columns = np.array([beats.times_s, 1000 * rr_s, beats.statistic, beats.confidence])
                fetal.append(columns[:, _within(beats.times_s, *own)])

    maternal_s, columns = np.concatenate(maternal), np.hstack(fetal)
    maternal_s = maternal_s[_once_each(maternal_s, recording)]
    times_s, rr_ms, statistic, confidence = columns[:, _once_each(columns[0], recording)]
    rr_ms[:1] = np.nan
    rr_ms[1:][np.abs(np.diff(times_s) - rr_ms[1:] / 1000) > SEAM_S] = np.nan
    samples, maternal_samples = (np.rint(t * fs).astype(np.int64) for t in (times_s, maternal_s))
    reason = None if len(samples) else _why_none(recording, len(maternal_s))
    return FetalEcg(samples, rr_ms, statistic, confidence, maternal_samples, reason)


def hearts_in(signal: Matrix, fs: float, start_s: float, method: FetalMethod) -> Iterator[Hearts]:
    """The findings of each search in one window, which begins at the time `start_s`."""
    lost = lost_samples(signal, fs)

    def search(start: int, stop: int) -> Hearts | None:
        leads = prepare(signal[start:stop], lost[start:stop], fs)
        hearts = find_hearts(leads, method) if leads else None
        return hearts and _delayed(hearts, start_s + start / fs)

    for start, stop in live_stretches(lost, fs):
        if hearts := search(start, stop):
            yield hearts
        if hearts and hearts.fetal:
            edges = np.r_[start, np.rint((hearts.fetal.times_s - start_s) * fs), stop].astype(int)
            for gap in np.flatnonzero(np.diff(edges) > SECOND_LOOK_S * fs):
                second = search(edges[gap], edges[gap + 1])
                if second and second.fetal:
                    yield second


def _delayed(hearts: Hearts, delay_s: float) -> Hearts:
    fetal: FetalBeats | None = hearts.fetal
    return Hearts(
        hearts.maternal_s + delay_s, fetal and replace(fetal, times_s=fetal.times_s + delay_s)
    )


def _within(times_s: Vector, first_s: float, last_s: float) -> Mask:
    return (times_s >= first_s) & (times_s <= last_s)


def _once_each(times_s: Vector, recording: Recording) -> Indices:
    """Indices of the beats inside the record, in order, without those that were found twice."""
    order = np.argsort(times_s, kind="stable")
    order = order[_within(times_s[order], 0, (recording.n_samples - 1) / recording.fs)]
    return order[np.diff(times_s[order], prepend=-np.inf) > 2 * SEAM_S]


def _why_none(recording: Recording, n_maternal: int) -> str:
    if recording.fs < MIN_HZ:
        return f"the sampling rate is below {MIN_HZ:g} Hz"
    if recording.duration_s < SHORTEST_S:
        return f"the record is shorter than {SHORTEST_S:g} s"
    return "no fetal rhythm stands out from the noise" if n_maternal else "no heartbeats"
