"""The layouts of devices and programs, a module for each.

A module has a `NAME` for people, `read(file)`, and either `recognises(lines)`, which knows it by
a file's first lines, or `describes(file)`, which knows it by a file beside the samples.
"""

from collections.abc import Sequence
from typing import Protocol

from eigenbeat.readers.channels import Signals
from eigenbeat.readers.text.devices import (
    acqknowledge,
    arduino,
    bard,
    bids,
    cardiolab,
    carto,
    fitbit,
    labchart,
    labview,
    octave,
    openbci,
    opensignals,
    polar,
    vernier,
    watch,
    withings,
)
from eigenbeat.readers.text.file import TextFile

_HEADER_LINES = 24  # each layout shows what it is within these
_BY_HEADER = (
    *(acqknowledge, bard, carto, fitbit, labchart, labview, octave, openbci, opensignals),
    *(vernier, withings),
    *(watch, arduino, polar),  # these have no word of their own, so they come last
)
_BY_SIDECAR = (bids, cardiolab)


class Device(Protocol):
    NAME: str

    def read(self, file: TextFile) -> Signals: ...


def device_of(file: TextFile) -> Device | None:
    beside = (device for device in _BY_SIDECAR if device.describes(file))
    return device_with_header(file.lines) or next(beside, None)


def device_with_header(lines: Sequence[str]) -> Device | None:
    return next((device for device in _BY_HEADER if device.recognises(lines[:_HEADER_LINES])), None)
