"""The channels that every reader returns: their headings, their units and their gaps."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from eigenbeat.core.arrays import Matrix, Vector
from eigenbeat.readers.leads import OTHER_UNITS, Kind, kind_of, millivolts_per, spell

ARBITRARY_UNIT = "adu"  # for numbers that the file itself declares uncalibrated
_SECONDS_PER = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds", "sek", "sekunden", "seg"], 1.0),
    **dict.fromkeys(["ms", "msec", "millis", "millisecond", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "μs", "usec", "micros", "microsecond", "microseconds"], 1e-6),
    **dict.fromkeys(["ns", "nanosecond", "nanoseconds"], 1e-9),
    **dict.fromkeys(["min", "minutes"], 60.0),
    **dict.fromkeys(["h", "hours"], 3600.0),
}
_MULTIPLE = re.compile(r"(\d*\.?\d+(?:e-?\d+)?)?\s*(\w+)")
_SPLIT_VOLTS = re.compile(r"(?<=[\s_(\[])([mMuUµ])[ _][vV]\b")  # "mV" in snake case is "m_v"
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[{]\s*(?:in )?([^()\[\]]*?)\s*[)\]}]")
_SUFFIXED = re.compile(r"(.+?)(?:[\s_]in[\s_]|[\s_/,.-]+|(?<=[a-z])(?=Ms$|Sec))([^\s_/,.-]+)")
_TIME = re.compile(
    r"^tm?$|time|elapsed|^ts$|^clock|zeit|temps|tiempo|tempo|tijd|^tid$|czas|время|时间|時間|時刻"
)
_COUNTER = re.compile(
    r"(?:sample|row|frame|seq|sequence)s?[\s_.]*(?:#|no\.?|nr\.?|num|number|id|idx|index|count)?"
    r"|#|n|no\.?|nr\.?|idx|index|nseq|counter|unnamed: 0|__index_level_0__"
)
COUNTS = re.compile(r"adu|adc|a\.?u\.?|counts?|lsb|bits?|digits?|units?|raw", re.IGNORECASE)
RATE_NAME = re.compile(r"(?:fs|sfreq|srate|sampl(?:e|ing)[\s_]*(?:rate|freq|frequency))(?:_hz)?")


class Channel(NamedTuple):
    """A signal of a file, or a column of a table."""

    name: str = ""
    unit: str = ""  # empty if the file states none
    fs: float | None = None
    n_samples: int = 0
    kind: Kind | None = None  # where the format says what was measured; otherwise the name tells
    is_clock: bool = False  # a column of times that are already in seconds

    @property
    def measures(self) -> Kind:
        return self.kind or kind_of(self.name, self.unit)

    @property
    def is_lead(self) -> bool:
        return self.measures is Kind.ECG

    @property
    def is_time(self) -> bool:
        return self.is_clock or bool(_TIME.search(self.name.casefold()))

    @property
    def is_demographic(self) -> bool:
        return self.name.casefold() in ("age", "sex", "gender")

    @property
    def is_counter(self) -> bool:
        return bool(_COUNTER.fullmatch(self.name.casefold()))

    @property
    def seconds_per_unit(self) -> float | None:
        return 1.0 if self.is_clock else seconds_per(self.unit)


class Signals(NamedTuple):
    """The channels of an open file.

    `load(indices, start, stop)` gives a new array of shape (stop - start, len(indices)), in the
    channels' own units. It is asked only for channels of one rate at a time.
    """

    channels: Sequence[Channel]
    load: Callable[[list[int], int, int], Matrix]
    format: str = ""  # a more exact name than the file type's, such as "Bard text export"


def parse_heading(heading: str, unit: str = "") -> Channel:
    """Split "ECG (mV)", "ecg_uV" or "time/s" into a name and a unit."""
    heading = _SPLIT_VOLTS.sub(r"\1V", heading.strip())
    if spell(heading) == "V" or _TIME.fullmatch(heading.casefold()):  # "Lead V" is no voltage
        return Channel(heading, unit)
    if is_unit(heading):
        return Channel("", unit or heading)
    for pattern in (_BRACKETED, _SUFFIXED):
        if (parts := pattern.fullmatch(heading)) and is_unit(parts[2]):
            return Channel(parts[1], parts[2])
    if (parts := _BRACKETED.fullmatch(heading)) and COUNTS.fullmatch(parts[2]):
        return Channel(parts[1], unit)
    return Channel(heading, unit)


def seconds_per(unit: str) -> float | None:
    """The length of a unit of time. PhysioNet's exports have such units as "0.004 sec"."""
    parts = _MULTIPLE.fullmatch(unit.strip().casefold())
    if not parts or parts[2] not in _SECONDS_PER:
        return None
    return float(parts[1] or 1) * _SECONDS_PER[parts[2]] or None


def is_unit(text: str) -> bool:
    return bool(millivolts_per(text) or OTHER_UNITS.fullmatch(text.casefold()) or seconds_per(text))


def with_gaps(signals: Signals, starts_s: Vector, lengths_s: Vector) -> Signals:
    """Insert NaN for the gaps, so that a sample's number gives its time.

    `starts_s` count only the time that the file holds. Without a rate, both arrays count samples.
    """
    if not len(starts_s):
        return signals
    delays_s = np.cumsum(np.append(0.0, lengths_s))

    def load(indices: list[int], start: int, stop: int) -> Matrix:
        channel, wanted = signals.channels[indices[0]], np.arange(start, stop)
        fs = channel.fs or 1.0
        # The edges of the contiguous runs in the file, and each run's delay.
        edges = np.rint([0, *(starts_s * fs), channel.n_samples]).astype(np.int64)
        delays = np.rint(delays_s * fs).astype(np.int64)
        run = np.searchsorted(edges[:-1] + delays, wanted, side="right") - 1
        rows = wanted - delays[run]
        is_held = rows < edges[run + 1]
        samples = np.full((stop - start, len(indices)), np.nan)
        if len(held := rows[is_held]):
            samples[is_held] = signals.load(indices, int(held[0]), int(held[-1]) + 1)
        return samples

    channels = [
        c._replace(n_samples=c.n_samples + round(float(delays_s[-1]) * (c.fs or 1.0)))
        for c in signals.channels
    ]
    return signals._replace(channels=channels, load=load)
