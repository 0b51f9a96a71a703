"""The channels that every reader returns, and the conversion of the ECG leads to a Recording."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eigenbeat.core.arrays import Indices, Matrix, Vector
from eigenbeat.core.errors import NoEcgError, ReadError
from eigenbeat.core.recording import Recording
from eigenbeat.readers import limits
from eigenbeat.readers.leads import (
    TWELVE_LEADS,
    Kind,
    distinct_names,
    find_ecg,
    kind_of,
    millivolts_per,
    spell,
)
from eigenbeat.readers.settings import ReadSettings

MAX_NAMES_IN_MESSAGE = 20
ARBITRARY_UNIT = "adu"  # for numbers that the file itself declares uncalibrated


@dataclass(frozen=True, slots=True)
class Channel:
    """`unit` is empty and `fs` is None where the file states none.

    `kind` is set where the format says what was measured; otherwise it follows from the name.
    """

    name: str
    unit: str
    fs: float | None
    n_samples: int
    kind: Kind | None = None


@dataclass(frozen=True)
class Signals:
    """The channels of an open file.

    `load(indices, start, stop)` gives a new array of shape (stop - start, len(indices)), in the
    channels' own units. It is asked only for channels of one rate at a time.
    """

    channels: Sequence[Channel]
    load: Callable[[list[int], int, int], Matrix]

    def in_standard_order(self) -> "Signals":
        """I, II, III, aVR, aVL, aVF and V1 to V6 first, however a cart stored them."""
        ranks = {name: rank for rank, name in enumerate(TWELVE_LEADS)}
        own = [ranks.get(spell(channel.name), len(ranks)) for channel in self.channels]
        order = sorted(range(len(own)), key=own.__getitem__)
        return Signals(
            [self.channels[k] for k in order],
            lambda indices, start, stop: self.load([order[k] for k in indices], start, stop),
        )


def to_recording(signals: Signals, settings: ReadSettings) -> Recording:
    """The ECG leads in mV, at the rate of the fastest of them."""
    limits.check_channel_count(len(signals.channels))
    names = distinct_names([channel.name for channel in signals.channels])
    chosen = _choose(signals.channels, names, settings.leads)
    leads = [signals.channels[k] for k in chosen]
    rates = [_rate_of(lead, settings) for lead in leads]
    fs = max(rates)
    n_samples = leads[rates.index(fs)].n_samples
    limits.check_extent(fs, n_samples)
    factors = [millivolts_per(lead.unit or settings.unit or "") for lead in leads]
    to_millivolts = np.array([factor or 1.0 for factor in factors])

    def load(start: int, stop: int) -> Matrix:
        if min(rates) == fs:
            samples = signals.load(chosen, start, stop)
        else:
            columns = zip(chosen, rates, strict=True)
            samples = np.hstack([_interpolate(signals, k, r / fs, start, stop) for k, r in columns])
        return samples if (to_millivolts == 1).all() else samples * to_millivolts

    return Recording(fs, tuple(names[k] for k in chosen), n_samples, load, all(factors))


def _choose(channels: Sequence[Channel], names: list[str], wanted: Sequence[str]) -> list[int]:
    ecg = find_ecg(_kinds_of(channels, names))
    positions = {name.casefold(): k for k, name in enumerate(names)}
    missing = [name for name in wanted if spell(name).casefold() not in positions]
    if wanted and not missing:
        return list(dict.fromkeys(positions[spell(name).casefold()] for name in wanted))
    listed = ", ".join(names[:MAX_NAMES_IN_MESSAGE]) or "none"
    if len(names) > MAX_NAMES_IN_MESSAGE:
        listed += ", ..."
    if not ecg:
        raise NoEcgError(f"no ECG among its channels ({listed}); name one in read.leads if it is")
    if missing:
        raise ReadError(f"no lead {', '.join(missing)} among {listed}; change read.leads")
    return ecg


def _kinds_of(channels: Sequence[Channel], names: list[str]) -> list[Kind]:
    """Classify each channel by its name and unit, and by the other channels in the file."""
    kinds = [channel.kind or kind_of(channel.name, channel.unit) for channel in channels]
    if {"I", "II", "C1", "C2"} <= set(names):  # the European chest electrodes, not the EEG's
        kinds = [
            Kind.ECG if re.fullmatch("C[1-6]", n) else k for n, k in zip(names, kinds, strict=True)
        ]
    if Kind.ECG in kinds and Kind.OTHER not in kinds:  # further voltages are further leads
        pairs = zip(channels, kinds, strict=True)
        return [Kind.ECG if millivolts_per(channel.unit) else kind for channel, kind in pairs]
    return kinds


def _rate_of(channel: Channel, settings: ReadSettings) -> float:
    fs = settings.fs_hz if channel.fs is None else channel.fs
    if fs is None:
        raise ReadError("no sampling rate in the file; pass --fs (in Python, fs=)")
    return float(fs)


def _interpolate(signals: Signals, index: int, ratio: float, start: int, stop: int) -> Matrix:
    """One channel, interpolated linearly onto a grid that is 1 / `ratio` times as dense."""
    n_samples = signals.channels[index].n_samples
    first = min(math.floor(start * ratio), n_samples - 1)
    last = min(math.ceil(stop * ratio) + 1, n_samples)
    own = signals.load([index], first, last)[:, 0]
    stretched: Vector = np.interp(np.arange(start, stop) * ratio, np.arange(first, last), own)
    return stretched.reshape(-1, 1)


def with_gaps(signals: Signals, starts_s: Vector, lengths_s: Vector) -> Signals:
    """Insert NaN for the gaps, so that a sample's number gives its time.

    `starts_s` count only the time that the file holds. Without a rate, both arrays count samples.
    """
    if not len(starts_s):
        return signals
    delays_s = np.cumsum(np.append(0.0, lengths_s))

    def runs(index: int) -> tuple[Indices, Indices]:
        """The edges of the contiguous runs in the file, and each run's delay, in samples."""
        channel = signals.channels[index]
        fs = channel.fs or 1.0
        edges = np.rint([0, *(starts_s * fs), channel.n_samples]).astype(np.int64)
        return edges, np.rint(delays_s * fs).astype(np.int64)

    def load(indices: list[int], start: int, stop: int) -> Matrix:
        edges, delays = runs(indices[0])
        wanted = np.arange(start, stop)
        run = np.searchsorted(edges[:-1] + delays, wanted, side="right") - 1
        rows = wanted - delays[run]
        is_held = rows < edges[run + 1]
        samples = np.full((stop - start, len(indices)), np.nan)
        if len(held := rows[is_held]):
            samples[is_held] = signals.load(indices, int(held[0]), int(held[-1]) + 1)
        return samples

    channels = [
        replace(c, n_samples=c.n_samples + round(float(delays_s[-1]) * (c.fs or 1.0)))
        for c in signals.channels
    ]
    return Signals(channels, load)
