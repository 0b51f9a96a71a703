"""Call pydicom and ECGDataKit so that nothing they say gets out."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import ARBITRARY_UNIT, Channel
from eigenbeat.readers.checks import import_extra
from eigenbeat.readers.clinical.strips import Strip
from eigenbeat.readers.leads import Kind

DAMAGED = "its waveform is damaged or incomplete; copy or export it again"


def import_clinical(module: str) -> Any:
    return import_extra(module, "clinical")


@contextmanager
def silenced(library: str) -> Iterator[None]:
    """Drop the library's warnings and log records, and replace the errors of a damaged file."""
    theirs = logging.getLogger(library)
    was_disabled, theirs.disabled = theirs.disabled, True
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (ReadError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno:  # the disk's fault, not the file's
            raise
        raise ReadError(DAMAGED) from None
    finally:
        theirs.disabled = was_disabled


def parse(parser: str, path: Path, unsupported: str = DAMAGED) -> Any:
    """The record that a parser of ECGDataKit, named as "module.Class", finds in a file."""
    module, _, name = parser.partition(".")
    library = import_clinical("ecgdatakit")
    parser_type = getattr(import_clinical(f"ecgdatakit.parsing.parsers.{module}"), name)
    with silenced("ecgdatakit"):
        try:
            return parser_type().parse(path)
        except library.UnsupportedFormatError:
            raise ReadError(unsupported) from None


def strip_of(lead: Any, fs: float | None = None, start_s: float = 0.0) -> Strip:
    """From a lead of ECGDataKit, whose own rate is rounded to whole Hz."""
    unit = lead.resolution_unit if lead.resolution else ""
    channel = Channel(lead.label, unit or ARBITRARY_UNIT, fs or lead.sampling_rate, kind=Kind.ECG)
    return Strip(channel, lead.samples, lead.resolution or 1.0, lead.offset, start_s=start_s)
