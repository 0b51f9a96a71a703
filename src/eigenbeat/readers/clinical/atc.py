"""AliveCor's ATC, after the "ATC File Format Specification 1.7". No packaged library reads it."""

import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import ARBITRARY_UNIT, Channel, Signals
from eigenbeat.readers.checks import check_complete, check_size
from eigenbeat.readers.clinical.strips import Strip, join
from eigenbeat.readers.leads import TWELVE_LEADS, Kind

MAX_BYTES = 2**25  # the longest recording, 5 min of 12 leads at 300 Hz, has 2 MB
_SIGNATURE, _FIRST_BLOCK = b"ALIVE\0\0\0", 12
_BLOCK_HEADER, _CHECKSUM_BYTES = struct.Struct("<4sI"), 4  # the block's name and its length
_FORMAT_BLOCK, _FORMAT = b"fmt ", struct.Struct("<BHH")  # the encoding, Hz, and nV a count
_SIGNED_16_BITS = 1
_LEAD_BLOCKS = {
    f"ecg{k}".encode(): lead for k, lead in zip(" 23456789abc", TWELVE_LEADS, strict=True)
}


def is_atc(start: bytes) -> bool:
    return start.startswith(_SIGNATURE)


def open_atc(path: Path) -> Signals:
    check_size(path.stat().st_size, MAX_BYTES)
    content = path.read_bytes()
    if not is_atc(content):
        raise ReadError("it does not begin as an ATC file does; copy or export it again")
    blocks = dict(_signal_blocks(content))
    if len(stated := blocks.pop(_FORMAT_BLOCK, b"")) < _FORMAT.size:
        raise ReadError("it does not state its rate and scale; copy or export it again")
    encoding, fs, nanovolts = _FORMAT.unpack_from(stated)
    if encoding != _SIGNED_16_BITS:
        raise ReadError("its samples are not 16-bit numbers; export it as EDF")
    unit = "nV" if nanovolts else ARBITRARY_UNIT
    strips = [
        Strip(
            Channel(_LEAD_BLOCKS[name], unit, fs, kind=Kind.ECG),
            np.frombuffer(block, "<i2", len(block) // 2),
            float(nanovolts or 1),
        )
        for name, block in blocks.items()
    ]
    return join([strips])


def _signal_blocks(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The format and the leads, without average beats, annotations and the phone's details."""
    at = _FIRST_BLOCK
    while content[at : at + 1].isalpha():  # anything else may only be padding
        start = at + _BLOCK_HEADER.size
        check_complete("the file", len(content), start)
        name, size = _BLOCK_HEADER.unpack_from(content, at)
        stop = start + size
        check_complete("the file", len(content), stop + _CHECKSUM_BYTES)
        if name == _FORMAT_BLOCK or name in _LEAD_BLOCKS:
            # The specification says CRC32, but AliveCor's own reader adds up the bytes.
            total = int(np.frombuffer(content[at:stop], np.uint8).sum(dtype=np.uint32))
            if total != int.from_bytes(content[stop : stop + _CHECKSUM_BYTES], "little"):
                raise ReadError("its checksum is wrong, so it is damaged; copy or export it again")
            yield name, content[start:stop]
        at = stop + _CHECKSUM_BYTES
    if len(set(content[at:].rstrip())) > 1:
        raise ReadError("its blocks are damaged; copy or export it again")
