"""ISHNE 1.0, after Badilini, "The ISHNE Holter Standard Output File Format".

ECGDataKit loads the whole recording, and returns the mark of a lead fault as a voltage. The samples
are plain 16-bit frames, so they are read here, by windows.
"""

import logging
import struct
from pathlib import Path

import numpy as np

from eigenbeat.core.arrays import Matrix
from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import ARBITRARY_UNIT, Channel, Signals
from eigenbeat.readers.checks import check_complete
from eigenbeat.readers.files import read_start
from eigenbeat.readers.leads import TWELVE_LEADS, Kind
from eigenbeat.readers.source import SourceFile

_SIGNATURE, _HEADER_BYTES, _MAX_LEADS = b"ISHNE1.0", 522, 12
_LEAD_NAMES = dict(enumerate(["X", "Y", "Z", *TWELVE_LEADS, "ES", "AS", "AI"], start=2))
_LEAD_FAULT = -(2**15)

logger = logging.getLogger("eigenbeat")


def is_ishne(start: bytes) -> bool:
    return start.startswith(_SIGNATURE)


def why_not_ishne(_: SourceFile, start: bytes) -> str | None:
    """Many recorders call their own format .ecg."""
    if _SIGNATURE.startswith(start[: len(_SIGNATURE)]):
        return None
    return "not an ISHNE file; if it is a recorder's own format, export it as ISHNE or EDF"


def open_ishne(path: Path) -> Signals:
    header, size = read_start(path, _HEADER_BYTES), path.stat().st_size
    if reason := why_not_ishne(SourceFile(str(path), size, ""), header):
        raise ReadError(reason)
    check_complete("its header", size, _HEADER_BYTES)
    n_comment_bytes, n_counted, _, stated_offset = struct.unpack_from("<4I", header, 10)
    (n_leads,), (fs,) = struct.unpack_from("<h", header, 156), struct.unpack_from("<H", header, 272)
    if not 1 <= n_leads <= _MAX_LEADS:
        raise ReadError(f"the header's number of leads is {n_leads}; copy or export it again")
    codes, nanovolts = (struct.unpack_from(f"<{n_leads}h", header, at) for at in (158, 206))
    # Writers count the samples of one lead or those of all, and some get the offset wrong.
    lengths = (n_counted, n_counted // n_leads)
    offset = _HEADER_BYTES + n_comment_bytes
    if offset < stated_offset <= size and (size - offset) / (2 * n_leads) not in lengths:
        offset = stated_offset
    check_complete("its header", size, offset)
    n_samples = (size - offset) // (2 * n_leads)
    if n_counted and n_samples and all(abs(n_samples - length) > fs for length in lengths):
        problem = "it is cut short" if n_samples < max(lengths) else "its header is out of date"
        logger.warning(
            "%s: %s: the header counts %d samples, and the file holds %d of each lead, "
            "which are read",
            *(path, problem, n_counted, n_samples),
        )
    gains = np.array([max(resolution, 1) for resolution in nanovolts], float)

    def load(indices: list[int], start: int, stop: int) -> Matrix:
        n_values, position = (stop - start) * n_leads, offset + 2 * n_leads * start
        frames = np.fromfile(path, "<i2", n_values, offset=position)
        if len(frames) < n_values:
            raise ReadError(f"{path.name} became shorter while it was read; run again")
        digital = frames.reshape(-1, n_leads)[:, indices]
        return np.where(digital == _LEAD_FAULT, np.nan, digital * gains[indices])

    units = ["nV" if resolution > 0 else ARBITRARY_UNIT for resolution in nanovolts]
    channels = [
        Channel(_LEAD_NAMES.get(code, ""), unit, fs, n_samples, Kind.ECG)
        for code, unit in zip(codes, units, strict=True)
    ]
    return Signals(channels, load)
