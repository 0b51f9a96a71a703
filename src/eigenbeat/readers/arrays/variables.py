"""A file's arrays by name, and the rate, the units and the lead names that are saved with them.

A name is a path, such as "ECG/data". The attributes of a dataset lie below it: "ecg/fs".
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from eigenbeat.readers.channels import (
    ARBITRARY_UNIT,
    COUNTS,
    RATE_NAME,
    is_unit,
    parse_heading,
    seconds_per,
)
from eigenbeat.readers.leads import Kind, is_standard, kind_of
from eigenbeat.readers.stored import Array, whole
from eigenbeat.readers.tables.table import ECG_RATES_HZ

SMALL_BYTES = 2**16  # an array up to this size is read at once: it may describe the signal
_HEADER = re.compile(r"header|hdr|info|meta|metadata|attrs|param(?:eter)?s|settings|chanlocs")
_RESAMPLED = "(?:new|target|resampled?|down|downsampled)"  # such a rate contradicts a plain one
_RATE = re.compile(
    rf"(?:{_RESAMPLED}_?)?(?:{RATE_NAME.pattern}|sr|fsample|fsamp|f_s|s_rate|samp_?(?:rate|freq)|sf)"
    rf"(?:_?{_RESAMPLED})?"
)
_OWN_RATE = re.compile(r"rate|freq|frequency|hz")  # beside a signal, these may mean a filter's
_INTERVAL = re.compile(r"isi|dt|ts|interval|sampl(?:e|ing)_?(?:interval|period)")
_INTERVAL_UNIT = re.compile(r"(?:isi|dt|interval)_units?")
_UNIT = re.compile(r"(?:signal_?|physical_?)?units?")
_GAIN = re.compile(r"(?:adc_?)?gains?|scale(?:_?factor)?|conversion|lsb")
_NAMES = re.compile(
    r"(?:lead|ch|chan|channel|sig|signal|col|column)_?(?:name|label|order)s?"
    r"|leads?|channels?|columns|labels?|names?|titles?|desc|modality"
)
_CLASSES = re.compile(r"(?:\w+_)?(?:y|labels?|targets?|class(?:es)?)(?:_\w+)?")
_PLAIN_WORDS = re.compile(
    r"[a-z]|[^aeiouy]{2}|[lr]a|id|train|test|valid|validation|filt|filtered|clean|noisy|original|denoised"
    r"|tracings?|traces?|waveforms?|signals|trial|values|records?|recordings?|sheet"
    r"|e[emo]g|p[pc]g|abp|bvp|eda|gsr|co|spo|resp|pleth|pulse|acc|temp|time|rate|peaks|beats|labels?"
)


def numeric_fields(dtype: np.dtype[Any]) -> list[str]:
    """Those of a structured array. A plain array of numbers has one field, without a name."""
    kinds = {name: dtype[name].kind for name in dtype.names or ()} or {"": dtype.kind}
    return [name for name, kind in kinds.items() if kind in "iuf" and not dtype.hasobject]


def parent_of(name: str) -> str:
    return name.rpartition("/")[0]


def leaf_of(name: str) -> str:
    return name.rpartition("/")[2]


def is_impersonal(name: str) -> bool:
    """Whether a name has only words that we know. Any other word may be a patient's name."""
    words = re.findall(r"[^\W\d_]+", name)
    return not re.search(r"\d{4}", name) and all(
        is_standard(word)
        or _PLAIN_WORDS.fullmatch(word.casefold())
        or (kind_of(word) in (Kind.ECG, Kind.NAMELESS) and len(word) <= len("voltage"))
        for word in words
    )


def without_names(name: str) -> str:
    """The name with "..." for each word or long number that may identify a patient."""
    return re.sub(r"[^\W\d_]+|\d+", lambda word: word[0] if is_impersonal(word[0]) else "...", name)


class Variables:
    """Looks up what describes an array: in its attributes, beside it, and then further out."""

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self.arrays = arrays
        self._below: dict[str, dict[str, Array]] = defaultdict(dict)
        self._found: dict[tuple[str, re.Pattern[str]], list[Array]] = {}
        for name, array in arrays.items():
            if math.prod(array.shape) * array.dtype.itemsize <= SMALL_BYTES:
                group, key = parent_of(name), re.sub(r"[\s-]+", "_", leaf_of(name).casefold())
                self._below[group][key] = array
                if _HEADER.fullmatch(leaf_of(group).casefold()):
                    key = "fs" if _OWN_RATE.fullmatch(key) else key
                    self._below[parent_of(group)].setdefault(key, array)

    def has(self, group: str, *keys: str) -> bool:
        return all(key in self._below.get(group, ()) for key in keys)

    def rate_hz(self, name: str, record: int = 0, n_records: int = 1) -> float | None:
        """None also if the nearest variables disagree, so that the user is asked."""

        def own(rates: Array) -> Array:
            is_for_each = math.prod(rates.shape) == n_records
            return whole(rates).ravel()[record : record + 1] if is_for_each else rates

        for group in self._groups(name):
            found = self._in(group, _RATE, name) or self._in(name, _OWN_RATE, name)
            if rates := {rate for array in found for rate in _positive_numbers(own(array))}:
                return rates.pop() if len(rates) == 1 else None
            for array in self._in(group, _INTERVAL, name):
                units = [t for a in self._in(group, _INTERVAL_UNIT, name) for t in texts_of(a)]
                if len(intervals := _positive_numbers(array)) == 1:
                    if units:
                        unit_s = seconds_per(units[0])
                        return unit_s and round(1 / (intervals[0] * unit_s), 9)
                    if ECG_RATES_HZ[0] <= 1 / intervals[0] <= ECG_RATES_HZ[1]:  # in seconds
                        return round(1 / intervals[0], 9)
        return None

    def units(self, name: str, n_channels: int) -> list[str]:
        """An unknown unit is not repeated, and leaves its channel uncalibrated."""
        for array in self._nearest(name, _UNIT):
            if len(units := texts_of(array)) in (1, n_channels):
                known = [
                    u if not u or is_unit(u) or COUNTS.fullmatch(u) else ARBITRARY_UNIT
                    for u in units
                ]
                return known * (n_channels // len(units))
        return [""] * n_channels

    def names(self, name: str) -> Iterator[list[str]]:
        """The lists that may name the channels. Those without a known name list other things."""
        for array in self._nearest(name, _NAMES):
            names = texts_of(array)
            if len(names) == 1 and all(map(is_standard, re.split(r"[,;\s]+", names[0]))):
                names = re.split(r"[,;\s]+", names[0])
            kinds = {parse_heading(n).measures for n in names if n != "V"}  # also a beat's class
            if kinds & {Kind.ECG, Kind.OTHER} or kinds == {Kind.NAMELESS}:
                yield names

    def n_labels(self, name: str) -> set[int]:
        """The lengths of the lists of classes: texts or whole numbers, of which some repeat."""
        lengths = set()
        for array in self._nearest(name, _CLASSES):
            kind, values = array.dtype.kind, whole(array)
            is_discrete = kind in "biuSU" or (kind == "f" and not (values % 1).any())
            if is_discrete and len(np.unique(values)) < values.size:
                lengths.add(next((n for n in array.shape if n > 1), 1))
        return lengths

    def has_gain(self, name: str) -> bool:
        return any(set(_positive_numbers(array)) - {1} for array in self._nearest(name, _GAIN))

    def _nearest(self, name: str, keys: re.Pattern[str]) -> Iterator[Array]:
        for group in self._groups(name):
            yield from self._in(group, keys, name)

    def _groups(self, name: str) -> Iterator[str]:
        while name:
            yield name
            name = parent_of(name)
        yield ""

    def _in(self, group: str, keys: re.Pattern[str], name: str) -> list[Array]:
        """Those that are named after the signal, as "fs_ecg" is, or else those with a plain key."""
        below, own = self._below.get(group, {}), leaf_of(name).casefold()
        if (group, keys) not in self._found:  # a group may hold thousands of records
            self._found[group, keys] = [below[key] for key in below if keys.fullmatch(key)]
        if len(below) < 256:
            for word in (own, *re.findall("e[ck]g", name.casefold())):
                bare = {key: key.removeprefix(word).removesuffix(word).strip("_") for key in below}
                if found := [below[k] for k in below if bare[k] != k and keys.fullmatch(bare[k])]:
                    return found
        return self._found[group, keys]


def texts_of(array: Array) -> list[str]:
    if array.dtype.kind not in "SU":
        return []
    cells = whole(array).ravel().tolist()
    return [(c.decode(errors="replace") if isinstance(c, bytes) else c).strip("\0 ") for c in cells]


def _positive_numbers(array: Array) -> list[float]:
    """Distinct ones, also from text such as "500 Hz"."""
    values = whole(array).ravel().tolist() if array.dtype.kind in "iuf" else []
    with suppress(ValueError):
        values += [float(text.casefold().removesuffix("hz")) for text in texts_of(array)]
    return [float(value) for value in set(values) if 0 < value < math.inf]
