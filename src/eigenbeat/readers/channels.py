"""What every format gives, and how its ECG channels become a Recording."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from eigenbeat.core.arrays import Matrix, Vector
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

    `kind` is set where the format says what was measured; otherwise the name tells.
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
            samples = np.hstack([_stretch(signals, k, r / fs, start, stop) for k, r in columns])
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
    """What each channel is, judged by its name and by the company that it keeps."""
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


def _stretch(signals: Signals, index: int, ratio: float, start: int, stop: int) -> Matrix:
    """One channel, interpolated linearly onto a grid that is 1 / `ratio` times as dense."""
    n_samples = signals.channels[index].n_samples
    first = min(math.floor(start * ratio), n_samples - 1)
    last = min(math.ceil(stop * ratio) + 1, n_samples)
    own = signals.load([index], first, last)[:, 0]
    stretched: Vector = np.interp(np.arange(start, stop) * ratio, np.arange(first, last), own)
    return stretched.reshape(-1, 1)
