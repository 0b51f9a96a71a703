"""BrainVision: a header (`.vhdr`), the samples in binary or as text, and markers (`.vmrk`)."""

import logging
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from posixpath import basename

import numpy as np

from eigenbeat.core.arrays import Matrix, Vector
from eigenbeat.core.errors import NoEcgError, ReadError
from eigenbeat.readers.arrays.axes import MAX_USUAL_LEADS
from eigenbeat.readers.channels import Channel, Signals, with_gaps
from eigenbeat.readers.checks import (
    MAX_HEADER_BYTES,
    check_channel_count,
    check_complete,
    check_extent,
)
from eigenbeat.readers.files import decode, read_start, start_of
from eigenbeat.readers.leads import Kind
from eigenbeat.readers.locations import below, parent, stays_inside
from eigenbeat.readers.source import SourceFile
from eigenbeat.readers.stored import BLOCK_BYTES
from eigenbeat.readers.tables.table import Table
from eigenbeat.readers.tables.timeline import MAX_GAP_ROWS_PER_ROW

_SIGNATURE = re.compile(rb"\W{0,3}Brain ?Vision [^\r\n]{0,40}Header File")
_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_FILES = {"datafile": ".eeg", "markerfile": ".vmrk"}
_SEGMENT = re.compile(r"^Mk\d+=New Segment,[^,\n]*,(\d{1,15}),\d*,\d*,?(\d{20})?", re.MULTILINE)
_AGAIN = "export it again"

Entries = Mapping[str, str]
Values = Callable[[int, int], Vector]  # those from `start` to `stop`, in the order of the file

logger = logging.getLogger("eigenbeat")


def is_brainvision(start: bytes) -> bool:
    return bool(_SIGNATURE.match(start))


def brainvision_companions(file: SourceFile) -> list[str]:
    header = _parse_header(start_of(file, BLOCK_BYTES))
    names = [name for key in _FILES for name in _names_of(key, header, file.location)]
    return [below(parent(file.location), name) for name in names]


def open_brainvision(path: Path) -> Signals:
    header = _parse_header(read_start(path, BLOCK_BYTES))
    if header.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise NoEcgError("it holds spectra, and no ECG; export the samples")
    try:
        fs, n_stated = 1e6 / float(header["samplinginterval"]), int(header.get("datapoints") or 0)
        n_channels = len(described := _channels(header, path))
        channels, resolutions = [c for c, _ in described], [r for _, r in described]
        is_by_channel = {"M": False, "V": True}[header.get("dataorientation", "M")[:1].upper()]
    except (KeyError, ValueError, ZeroDivisionError):
        cause = "its header lacks a channel, their number or the sampling interval"
        raise ReadError(f"{cause}; {_AGAIN}") from None
    if not (data := _find("datafile", header, path)):
        raise ReadError("its data file is missing; copy that into the folder of this header")
    if header.get("dataformat", "ASCII").upper() == "BINARY":
        values, n_values = _binary(data, header)
    else:
        values, n_values = _text(data, header, channels, is_by_channel)
    n_samples, n_over = divmod(n_values, len(channels))
    check_extent(fs, n_samples)
    if is_by_channel and (n_over or n_stated not in (0, n_samples)):  # every channel would shift
        raise ReadError("the length of its data file does not fit its header; copy it again")
    if n_over or n_stated > n_samples:
        logger.warning("%s: its data file is cut short, and %d samples are read", path, n_samples)

    def load(indices: list[int], start: int, stop: int) -> Matrix:
        if is_by_channel:
            parts = [values(k * n_samples + start, k * n_samples + stop) for k in indices]
            return np.asarray(np.column_stack(parts) * np.take(resolutions, indices))
        step = BLOCK_BYTES // n_channels  # an ECG may be one channel of 256
        spans = (
            (a * n_channels, min(a + step, stop) * n_channels) for a in range(start, stop, step)
        )
        parts = [values(*span).reshape(-1, n_channels)[:, indices] for span in spans]
        samples = np.vstack([np.empty((0, len(indices))), *parts])
        return np.asarray(samples * np.take(resolutions, indices))

    def completed(channel: Channel) -> Channel:
        is_electrode = n_channels > MAX_USUAL_LEADS and not channel.is_lead  # in a cap: "17", "E3"
        return channel._replace(
            fs=fs, n_samples=n_samples, kind=Kind.OTHER if is_electrode else None
        )

    return _with_pauses(Signals(list(map(completed, channels)), load), header, path)


def _parse_header(content: bytes) -> dict[str, str]:
    """Keys in lower case. Of two alike, the first counts: `[Coordinates]` repeats "Ch1"."""
    entries: dict[str, str] = {}
    section = ""
    for line in decode(content).splitlines():
        key, equals, value = line.strip().partition("=")
        if key.startswith("["):
            section = key.casefold()
        elif equals and re.fullmatch(r"\[(?:common|binary|ascii|channel) infos\]", section):
            entries.setdefault(key.strip().casefold(), value.strip())
    return entries


def _names_of(key: str, header: Entries, location: str) -> list[str]:
    """The name in the header, and then the header's own, since people rename all three files."""
    stem = basename(location).rpartition(".")[0]
    stated = re.split(r"[\\/]", header.get(key, ""))[-1].replace("$b", stem)
    extension = "." + stated.rpartition(".")[2] if "." in stated else _FILES[key]
    return [
        name for name in dict.fromkeys([stated, stem + extension]) if name and stays_inside(name)
    ]


def _find(key: str, header: Entries, path: Path) -> Path | None:
    beside = (path.parent / name for name in _names_of(key, header, str(path)))
    return next((file for file in beside if file.is_file()), None)


def _channels(header: Entries, path: Path) -> list[tuple[Channel, float]]:
    """The data file of an `.ahdr` header has one channel more than is listed."""
    check_channel_count(n_listed := int(header["numberofchannels"]))
    unlisted = [(Channel("status"), 1.0)] if path.suffix.lower() == ".ahdr" else []
    return [_channel(header[f"ch{k + 1}"]) for k in range(n_listed)] + unlisted


def _channel(entry: str) -> tuple[Channel, float]:
    """From "name,reference,resolution,unit". The resolution may be left out, and so may µV."""
    name, _, resolution, unit, *_ = [*entry.split(","), "", "", ""]
    unit = unit.strip() or "µV"
    return Channel(name.replace("\\1", ","), unit), float(resolution.strip() or 1)


def _binary(data: Path, header: Entries) -> tuple[Values, int]:
    kind = _TYPES.get(header.get("binaryformat", "INT_16").upper())
    if (
        not kind
        or int(header.get("channeloffset") or 0)
        or int(header.get("segmentheadersize") or 0)
    ):
        raise ReadError("its binary layout is not one that is read; export it as IEEE_FLOAT_32")
    is_big_endian = header.get("usebigendianorder", "").upper() == "YES" and kind != "f4"
    dtype = np.dtype((">" if is_big_endian else "<") + kind)
    offset, trailer = (abs(int(header.get(key) or 0)) for key in ("dataoffset", "trailersize"))
    check_complete(data.name, size := data.stat().st_size, offset + trailer)

    def values(start: int, stop: int) -> Vector:
        return np.fromfile(data, dtype, stop - start, offset=offset + start * dtype.itemsize)

    return values, (size - offset - trailer) // dtype.itemsize


def _text(
    data: Path, header: Entries, channels: Sequence[Channel], is_by_channel: bool
) -> tuple[Values, int]:
    """A line is a sample of all channels, or a whole channel, which is parsed in pieces."""
    n_lines, n_columns = (int(header.get(key) or 0) for key in ("skiplines", "skipcolumns"))
    names = sorted((c.name for c in channels if " " in c.name), key=len, reverse=True)

    def pieces() -> Iterator[Matrix]:
        with data.open(encoding="utf-8-sig", errors="replace") as file:
            n_ended, is_new_line, held = 0, True, []
            while text := file.readline(BLOCK_BYTES):
                while (
                    not text[-1].isspace() and len(text) < 2 * BLOCK_BYTES and (c := file.read(1))
                ):
                    text += c  # to the end of the number
                if is_new_line and is_by_channel:  # it begins with a name, which may have spaces
                    text = next((t for n in names if (t := text.replace(n, "_", 1)) != text), text)
                cells = text.replace(",", ".").split()[n_columns if is_new_line else 0 :]
                if n_ended >= n_lines and cells:
                    if not is_by_channel and len(cells) != len(channels) and text[-1] == "\n":
                        raise ValueError
                    held += cells
                is_new_line = text[-1] == "\n"
                n_ended += is_new_line
                if len(held) > 2**16:
                    yield np.array(held, dtype=float)
                    held = []
            yield np.array(held, dtype=float)

    try:
        table = Table.from_blocks([Channel()], pieces(), None, "")
    except ValueError:
        raise ReadError(f"its data file is not the table that its header says; {_AGAIN}") from None
    return lambda start, stop: table.rows(start, stop)[:, 0], table.n_rows


def _with_pauses(signals: Signals, header: Entries, path: Path) -> Signals:
    """A recording that was paused goes on with a "New Segment" marker, which has its date."""
    fs, n_samples = signals.channels[0].fs or 1.0, signals.channels[0].n_samples
    markers = _find("markerfile", header, path)
    found = _SEGMENT.findall(decode(read_start(markers, MAX_HEADER_BYTES))) if markers else []
    dates = {int(position) - 1: date for position, date in found if 0 < int(position) <= n_samples}
    is_epochs = header.get("segmentationtype", "NOTSEGMENTED").upper() != "NOTSEGMENTED"
    if not is_epochs and not any(dates):
        return signals
    with suppress(ValueError):
        moments = [datetime.strptime(dates[k], "%Y%m%d%H%M%S%f") for k in sorted(dates)]
        starts_s = np.array(sorted(dates)) / fs
        pauses_s = np.diff(np.array([(m - moments[0]).total_seconds() for m in moments]) - starts_s)
        is_plausible = (
            pauses_s.min() > -1 and pauses_s.sum() * fs < MAX_GAP_ROWS_PER_ROW * n_samples
        )
        if is_plausible and not is_epochs:
            return with_gaps(signals, starts_s[1:], np.maximum(pauses_s, 0))
    logger.warning("%s: its segments are joined without their pauses; export it unsegmented", path)
    return signals
