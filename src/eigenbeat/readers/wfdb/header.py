"""Parse the `.hea` file, after header(5) of the WFDB manual. No message quotes a line.

`wfdb.rdheader` reads the unit µV as V, hides that a gain of 0 means uncalibrated, and fails on a
faulty date or a UTF-16 file. It would also add a tenth to the analysis of a 12-lead strip.
"""

import math
import re
from collections.abc import Sequence
from posixpath import basename
from typing import NamedTuple

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.checks import check_channel_count
from eigenbeat.readers.files import decode
from eigenbeat.readers.leads import millivolts_per
from eigenbeat.readers.locations import stays_inside

GAP = "~"  # stands for a segment or a signal file that does not exist
DEFAULT_FS_HZ = 250.0  # the format's own defaults
DEFAULT_GAIN = 200.0
DEFAULT_UNIT = "mV"

_STORAGE = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_SCALE = re.compile(r"([^(/]+)(?:\((.+?)\))?(?:/(.*))?")
_INTEGER = re.compile(r"[-+]?\d+(?:\.0*)?")
_N_INTEGER_FIELDS = 5  # resolution, zero, first value, checksum, block size


class Signal(NamedTuple):
    """One signal line. A sample d stands for (d - baseline) / gain."""

    file_name: str
    format: str
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: float
    unit: str
    calibrated: bool
    first_value: int
    name: str

    def in_unit_of(self, other: "Signal") -> "Signal":
        own, common = millivolts_per(self.unit), millivolts_per(other.unit)
        return self._replace(gain=self.gain * (common / own)) if own and common else self


class Header(NamedTuple):
    """Either `signals`, or `segments` as (record name, frames). `n_frames` is 0 if not stated."""

    frame_rate: float
    n_frames: int
    signals: Sequence[Signal]
    segments: Sequence[tuple[str, int]]


class Outline(NamedTuple):
    """What discovery needs of a header: the files or segments that it names, and its size."""

    names: tuple[str, ...] = ()
    is_segmented: bool = False
    n_values: int = 0


def outline(content: bytes) -> Outline:
    """Skim a header for discovery. A broken one raises only when its record is opened."""
    first, *lines = _lines(content) or [GAP]
    record, names = first.split(), dict.fromkeys([line.split(None, 1)[0] for line in lines])
    try:
        n_values = max(int(record[1]) * int(record[3]), 0)
    except (ValueError, IndexError):
        n_values = 0
    safe = [name for name in names if name != GAP and stays_inside(name)]
    paths = tuple(path for name in safe for path in candidate_paths(name))
    return Outline(paths, _count_segments(record[0], lines) > 0, n_values)


def candidate_paths(name: str) -> tuple[str, ...]:
    """The paths to try for a file. Some headers name the folder that they were written from."""
    return (name, basename(name)) if "/" in name else (name,)


def parse_header(content: bytes) -> Header:
    first, *lines = _lines(content) or [""]
    try:
        name, count, *rest = first.split()
        n_signals = int(count)
        frame_rate = float(re.split(r"[/(]", rest[0])[0]) if rest else DEFAULT_FS_HZ
        n_frames = int(rest[1]) if len(rest) > 1 else 0
        if n_signals < 0 or n_frames < 0 or not 0 < frame_rate < math.inf:
            raise ValueError
    except ValueError:
        raise ReadError(
            "not a WFDB header: it must begin with the record's name, "
            "the number of signals, a sampling rate above 0 and the length"
        ) from None
    check_channel_count(n_signals)
    n_segments = _count_segments(name, lines)
    what, n_lines = ("segment", n_segments) if n_segments else ("signal", n_signals)
    if len(lines) < n_lines:
        raise ReadError(f"the header announces {n_lines} {what}s and lists {len(lines)}; mend it")
    signals, segments = [], []
    for number, line in enumerate(lines[:n_lines], start=1):
        if not stays_inside((fields := line.split())[0]):
            raise ReadError(f"{what} {number} names a file outside the header's folder; move it in")
        try:
            if not n_segments:
                signals.append(_parse_signal(line))
            elif (length := int(fields[1])) >= 0:
                segments.append((fields[0], length))
            else:
                raise ValueError
        except (ValueError, OverflowError, IndexError):
            cause = f"the header's line for {what} {number} is malformed; mend it"
            raise ReadError(cause) from None
    return Header(frame_rate, n_frames, signals, segments)


def _lines(content: bytes) -> list[str]:
    lines = map(str.strip, decode(content).replace("\r", "\n").split("\n"))
    return [line for line in lines if line and line[0] not in "#\x1a"]


def _count_segments(record_name: str, lines: list[str]) -> int:
    """In "a/12", 12 counts segments, unless signals follow: then "a" is the record's folder."""
    _, slash, count = record_name.rpartition("/")
    if not slash or not re.fullmatch(r"[1-9][0-9]{0,8}", count):
        return 0
    name, *fields = lines[0].split() if lines else [""]
    return 0 if "." in name or len(fields) > 1 else int(count)


def _parse_signal(line: str) -> Signal:
    file_name, storage_field, *rest = line.split()
    storage = _STORAGE.fullmatch(storage_field)
    scale = _SCALE.fullmatch(rest.pop(0) if rest else "0")
    if not storage or not scale:
        raise ValueError
    integers: list[int] = []
    while rest and len(integers) < _N_INTEGER_FIELDS and _INTEGER.fullmatch(rest[0]):
        integers.append(int(float(rest.pop(0))))
    zero = integers[1] if len(integers) > 1 else 0
    gain, baseline = float(scale[1]), float(scale[2] or zero)
    if not math.isfinite(gain + baseline):
        raise ValueError
    format, per_frame, skew, offset = map(int, storage.groups("0"))
    stored = file_name, str(format), per_frame or 1, skew, offset
    scaled = gain or DEFAULT_GAIN, baseline, scale[3] or DEFAULT_UNIT, gain != 0
    return Signal(*stored, *scaled, integers[2] if integers[2:] else zero, " ".join(rest))
