"""EDF, EDF+ and BDF: a text header, then data records that each hold a stretch of every signal.

edfio reads a BDF file whole and closes the gaps of an interrupted recording, so the samples are
read here. The tests compare them with edfio's. The patient and recording fields are never decoded.
"""

import math
import re
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import numpy as np

from eigenbeat.core.arrays import Indices, Matrix, Vector
from eigenbeat.core.errors import ReadError
from eigenbeat.readers import limits
from eigenbeat.readers.channels import ARBITRARY_UNIT, Channel, Signals
from eigenbeat.readers.decoding import decode
from eigenbeat.readers.files import read_range, read_start
from eigenbeat.readers.gaps import with_gaps

_BLOCK_BYTES = 256  # of the header's fixed part, and of each signal's
_FIELD_BYTES = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "filters": 80,
    "number of samples": 8,
}
_UNKNOWN_LENGTH = -1  # written while the recording goes on
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_ONSET = re.compile(rb"[+-]\d+(?:\.\d*)?(?=[\x14\x15])")
_MAX_ONSET_BYTES = 32


@dataclass(frozen=True)
class _Signal:
    """A sample d stands for d × gain + offset."""

    label: str
    unit: str
    per_record: int
    gain: float
    offset: float


def open_edf(path: Path) -> Signals:
    return _EdfFile(path).signals()


class _EdfFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        fixed = read_start(str(path), _BLOCK_BYTES)
        if len(fixed) < _BLOCK_BYTES or not fixed.startswith((b"0", b"\xffBIOSEMI")):
            raise ReadError("it does not begin with an EDF or BDF header; copy or export it again")
        self._sample_bytes = 2 if fixed.startswith(b"0") else 3
        self._is_interrupted = fixed[192:197] in (b"EDF+D", b"BDF+D")
        self._record_s = _number(fixed[244:252], "record duration")
        n_signals = _count(fixed[252:256], "number of signals")
        limits.check_channel_count(n_signals)
        self._header_bytes, size = _BLOCK_BYTES * (n_signals + 1), path.stat().st_size
        limits.check_complete("its header", size, self._header_bytes)
        if _number(fixed[184:192], "size") != self._header_bytes:
            raise ReadError("the header's size does not fit its number of signals; export it again")
        described = read_range(path, _BLOCK_BYTES, _BLOCK_BYTES * n_signals)
        self._all = [_parse_signal(described, k, n_signals) for k in range(n_signals)]
        *self._starts, self._width = accumulate((s.per_record for s in self._all), initial=0)
        self._record_bytes = self._width * self._sample_bytes
        self._n_records = self._count_records(fixed[236:244], size)
        self._ordinary = [k for k, s in enumerate(self._all) if s.label not in _ANNOTATION_LABELS]

    def signals(self) -> Signals:
        ordinary = [self._all[k] for k in self._ordinary]
        if ordinary and self._record_s <= 0:
            raise ReadError("its data records last no time, so it has no rate; export it again")
        rates = [round(s.per_record / self._record_s, 9) for s in ordinary]
        channels = [
            Channel(s.label, s.unit, fs, s.per_record * self._n_records)
            for s, fs in zip(ordinary, rates, strict=True)
        ]
        signals = Signals(channels, self._load)
        if not (self._is_interrupted and ordinary and self._n_records):
            return signals
        # Onsets are rounded, so only a pause of half a sample or more counts.
        pauses_s = np.diff(self._onsets_s()) - self._record_s
        if (pauses_s * max(rates) <= -1).any():
            raise ReadError("its data records overlap in time; export it again")
        before = np.flatnonzero(pauses_s * max(rates) >= 0.5)
        return with_gaps(signals, (before + 1) * self._record_s, pauses_s[before])

    def _count_records(self, field: bytes, size: int) -> int:
        if _number(field, "number of records") == _UNKNOWN_LENGTH:
            return (size - self._header_bytes) // self._record_bytes
        n_records = _count(field, "number of records", minimum=0)
        limits.check_complete("the file", size, self._header_bytes + n_records * self._record_bytes)
        return n_records

    def _onsets_s(self) -> Vector:
        """Each data record's first annotation tells when the record begins."""
        keeper = next((k for k in range(len(self._all)) if k not in self._ordinary), None)
        if keeper is None:
            raise ReadError("it is marked as interrupted, and has no times; export it again")
        first = self._header_bytes + self._starts[keeper] * self._sample_bytes
        onsets = np.empty(self._n_records)
        with self._path.open("rb", buffering=0) as file:
            for record in range(self._n_records):
                file.seek(first + record * self._record_bytes)
                if not (onset := _ONSET.match(file.read(_MAX_ONSET_BYTES))):
                    raise ReadError(f"data record {record + 1} has no start time; export it again")
                onsets[record] = float(onset[0])
        return onsets

    def _load(self, indices: list[int], start: int, stop: int) -> Matrix:
        chosen = [self._ordinary[index] for index in indices]
        records, within = np.divmod(np.arange(start, stop), self._all[chosen[0]].per_record)
        places = records * self._width + within
        stored, n_spare_bits = self._map()
        samples = np.empty((len(chosen), stop - start))
        for out, k in zip(samples, chosen, strict=True):
            np.multiply(stored[places + self._starts[k]] >> n_spare_bits, self._all[k].gain, out)
            out += self._all[k].offset
        return samples.T

    def _map(self) -> tuple[Indices, int]:
        """The file is mapped anew for each window, so that what was read leaves the memory."""
        content, n_values = np.memmap(self._path, mode="r"), self._n_records * self._width
        if self._sample_bytes == 2:
            return np.ndarray(n_values, "<i2", content, self._header_bytes), 0
        # Three bytes are read as four, with the byte before them.
        return np.ndarray(n_values, "<i4", content, self._header_bytes - 1, (3,)), 8


def _parse_signal(described: bytes, index: int, n_signals: int) -> _Signal:
    """The header lists one field for all signals, then the next field."""
    fields, position = {}, 0
    for name, n_bytes in _FIELD_BYTES.items():
        fields[name] = described[position + index * n_bytes :][:n_bytes]
        position += n_signals * n_bytes
    label, unit = (decode(fields[name].strip(b"\0 ")) for name in ("label", "unit"))
    per_record = _count(fields["number of samples"], f"number of samples for signal {index + 1}")
    if label in _ANNOTATION_LABELS:
        return _Signal(label, unit, per_record, 1.0, 0.0)
    low, high, digital_low, digital_high = (
        _number(field, f"{name} for signal {index + 1}")
        for name, field in fields.items()
        if name.endswith("mum")
    )
    if low == high or digital_low == digital_high:
        return _Signal(label, ARBITRARY_UNIT, per_record, 1.0, 0.0)
    gain = (high - low) / (digital_high - digital_low)
    return _Signal(label, unit, per_record, gain, low - digital_low * gain)


def _number(field: bytes, what: str) -> float:
    try:
        value = float(field.strip(b"\0 ").replace(b",", b"."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ReadError(f"the header's {what} is not a number; copy or export it again")
    return value


def _count(field: bytes, what: str, minimum: int = 1) -> int:
    value = _number(field, what)
    if value < minimum or not value.is_integer():
        raise ReadError(f"the header's {what} is {value:g}; copy or export it again")
    return int(value)
