"""Training excerpts: real and simulated beats, with every kind of trouble added at random."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.signal import lfilter

from benchmarks.labelled import Labelled, noise_gain
from eigenbeat.ecg.simulator import RHYTHMS, STANDARD_LEADS, Noise, simulate
from eigenbeat.subspace.arrays import Matrix

NO_SPANS = np.zeros((0, 2), dtype=int)
NOISE_HZ = 360.0
SHARES = {"holter": 0.42, "strip": 0.36, "simulated": 0.17, "empty": 0.05}


class Examples:
    """`holters` are long two-lead records, `strips` short ones of twelve leads."""

    def __init__(
        self, holters: Sequence[Labelled], strips: Sequence[Labelled], noises: Sequence[Matrix]
    ) -> None:
        self.holters, self.strips, self.noises = holters, strips, noises
        self.rng = np.random.default_rng(0)

    def draw(self, count: int) -> Iterator[Labelled]:
        for kind in self.rng.choice(list(SHARES), count, p=list(SHARES.values())):
            record = getattr(self, f"_{kind}")()
            if len(record.beats) > 2:
                record = self._troubled(record)
            yield record

    def _chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def _holter(self) -> Labelled:
        record = self.holters[self.rng.integers(len(self.holters))]
        length = int(
            record.fs * self.rng.choice([4, 10, 60, 120, 240], p=[0.1, 0.15, 0.3, 0.3, 0.15])
        )
        # Half of the excerpts are drawn where the rhythm changes, since odd beats are there.
        change = np.abs(np.diff(np.log(np.diff(record.beats)))) ** (2 * self._chance(0.5))
        middle = self.rng.choice(record.beats[1:-1], p=change / change.sum())
        start = np.clip(middle - self.rng.integers(length), 0, len(record.signal) - length)
        signal = record.signal[start : start + length]
        if self._chance(0.25):
            signal = signal @ self.rng.normal(size=(2, 2))
        if self._chance(0.4):
            signal = signal[:, [int(self._chance(0.35))]]
        beats = record.beats[(record.beats >= start) & (record.beats < start + length)] - start
        return self._stretched(Labelled("", signal, record.fs, beats, record.unscored - start))

    def _strip(self) -> Labelled:
        record = self.strips[self.rng.integers(len(self.strips))]
        leads = self.rng.permutation(12)[: self.rng.choice([1, 1, 2, 2, 3, 12])]
        return self._stretched(replace(record, signal=record.signal[:, leads]))

    def _simulated(self) -> Labelled:
        rhythm = str(self.rng.choice(list(RHYTHMS)))
        scale = self.rng.uniform(0.6, 1.2)
        rate = min(RHYTHMS[rhythm][1] * np.exp(self.rng.uniform(-0.6, 0.7)), 225 / max(scale, 0.75))
        if rhythm == "vt":
            rate = self.rng.uniform(140, 225) / max(scale, 0.75)
        n_leads = self.rng.choice([1, 1, 2, 2, 3, 12])
        made = simulate(
            self.rng.choice([10, 30, 60]),
            250,
            seed=int(self.rng.integers(10_000, 2**31)),
            leads=[str(lead) for lead in self.rng.permutation(STANDARD_LEADS)[:n_leads]],
            rhythm=rhythm,
            heart_rate_bpm=rate,
            ectopic_share=self.rng.choice([0, 0.03, 0.2]),
            t_wave_gain=self.rng.choice([1, 1, 3, 5, 7]),
            wave_scale=scale,
            noise=Noise(muscle_mv=np.exp(self.rng.uniform(np.log(0.001), np.log(0.04)))),
        )
        return Labelled("", made.recording.signal, 250, made.samples, NO_SPANS)

    def _empty(self) -> Labelled:
        length = int(NOISE_HZ * self.rng.choice([3, 10, 60]))
        noise = self._noise(length, self.rng.choice([1, 1, 2, 8]), NOISE_HZ, synthetic=0.7)
        fs = NOISE_HZ * np.exp(self.rng.uniform(-1.5, 0.5))
        return Labelled("", noise, fs, np.zeros(0, int), NO_SPANS)

    def _stretched(self, record: Labelled) -> Labelled:
        """Another heart's pace, by misstating the sampling rate."""
        if len(record.beats) < 3 or self._chance(0.4):
            return record
        fastest = np.diff(record.beats).min() / record.fs / 0.2
        return replace(record, fs=record.fs * min(np.exp(self.rng.uniform(-0.35, 0.55)), fastest))

    def _troubled(self, record: Labelled) -> Labelled:
        if self._chance(0.15):
            record = self._blocked(record)
        signal, fs = record.signal - np.median(record.signal[::20], axis=0), record.fs
        length, n_leads = signal.shape
        if self._chance(0.55):
            noise = self._noise(length, n_leads, fs, synthetic=0.15)
            snr_db = self.rng.uniform(-8, 14)
            gain = noise_gain(signal, record.beats, noise, fs, snr_db)
            gain *= np.exp(self.rng.normal(0, self.rng.choice([0.1, 0.8]), n_leads))
            if self._chance(0.6):
                noise = (noise - noise.mean(axis=0)) * self._episode(length, fs)
            signal = signal + gain * noise
        if self._chance(0.08):
            signal[self.rng.integers(length) :] *= np.exp(self.rng.uniform(-2.6, 2.6))
        if n_leads > 1 and self._chance(0.1):
            signal[:, :1] *= 1 - self._episode(length, fs) * self.rng.choice([0.9, 1.0])
        if self._chance(0.06):  # a low sampling rate
            step = int(fs / self.rng.uniform(50, 100))
            signal = signal[: length // step * step].reshape(-1, step, n_leads).mean(axis=1)
            return Labelled("", signal, fs / step, record.beats // step, record.unscored // step)
        return replace(record, signal=signal)

    def _blocked(self, record: Labelled) -> Labelled:
        """Wipe out some beats from QRS to T, which leaves their P waves unanswered."""
        signal, beats = record.signal.copy(), record.beats
        wiped = np.zeros(len(beats), dtype=bool)
        if self._chance(0.5):
            wiped[1 :: self.rng.integers(2, 8)] = True
        else:
            first = self.rng.integers(1, len(beats))
            wiped[first : first + self.rng.integers(1, min(len(beats) // 3, 25) + 2)] = True
        wiped[-1] = False
        before = round(0.075 * record.fs)
        for (beat, following), gone in zip(pairwise(beats), wiped, strict=False):
            start, stop = beat - before, beat + int(0.62 * (following - beat))
            if gone and start > 0:
                line = np.linspace(signal[start], signal[stop], stop - start)
                grain = np.median(np.abs(np.diff(signal[start:following], axis=0)), axis=0)
                signal[start:stop] = line + grain * self.rng.normal(size=line.shape)
        # A wide complex leaves a stump, which is neither a beat nor a fair negative.
        stumps = beats[wiped, np.newaxis] + [-before - 3, -before // 2]
        return Labelled("", signal, record.fs, beats[~wiped], np.r_[record.unscored, stumps])

    def _episode(self, length: int, fs: float) -> Matrix:
        """1 during some part of the excerpt and 0 outside, with quick ramps."""
        start = self.rng.uniform(-0.2, 0.8) * length
        stop = start + self.rng.uniform(0.05, 0.8) * length
        times = np.arange(length)[:, np.newaxis]
        return (np.minimum(times - start, stop - times) / (0.3 * fs)).clip(0, 1)

    def _noise(self, length: int, n_leads: int, fs: float, synthetic: float) -> Matrix:
        if self._chance(synthetic):
            pole = self.rng.choice([0, 0, 0.6, 0.9, 0.99])
            return lfilter([1], [1, -pole], self.rng.normal(size=(length, n_leads)), axis=0)
        source = self.noises[self.rng.choice(3, p=[0.6, 0.3, 0.1])]
        step = NOISE_HZ / fs * np.exp(self.rng.normal(0, 0.12)) * self.rng.choice([-1, 1, 1])
        columns = []
        for _ in range(0, n_leads, 2):
            position = self.rng.uniform(0, 2 * len(source)) + step * np.arange(length)
            mirrored = np.abs(position % (2 * len(source) - 4) - (len(source) - 2))
            row, fraction = mirrored.astype(int), (mirrored % 1)[:, np.newaxis]
            pair = source[row] * (1 - fraction) + source[row + 1] * fraction
            columns.append(pair[:, self.rng.permutation(2)] * self.rng.choice([-1, 1], 2))
        return np.hstack(columns)[:, :n_leads]
