"""Tell which files of a folder are records, and which files make up each."""

import logging
from collections.abc import Iterable, Sequence
from posixpath import basename

from eigenbeat.readers.checks import MAX_HEADER_BYTES
from eigenbeat.readers.exported import is_exported_signal, is_exported_table
from eigenbeat.readers.files import Listing, below, parent, read_starts
from eigenbeat.readers.formats import EXTENSIONS, SNIFF_BYTES, WFDB, extension_of, format_of
from eigenbeat.readers.source import SourceFile
from eigenbeat.readers.wfdb.header import Outline, outline

_NAMES_IN_LOG = 3

logger = logging.getLogger("eigenbeat")


def log_names(what: str, locations: Iterable[str]) -> None:
    """Log the first few file names, if there are any."""
    if names := [basename(location) for location in sorted(locations)]:
        rest = f" and {len(names) - _NAMES_IN_LOG} more" if names[_NAMES_IN_LOG:] else ""
        logger.info("%s: %s%s", what, ", ".join(names[:_NAMES_IN_LOG]), rest)


class RecordFiles(Listing):
    """Finds the records among files, and the files of each record. Reads no header twice."""

    def __init__(self, exclude: str | None = None) -> None:
        super().__init__(exclude)
        self._outlines: dict[str, Outline] = {}

    def records_among(self, found: Sequence[SourceFile]) -> list[str]:
        """Leave out segments, signal files, and files that hold no signal."""
        headers = [file.location for file in found if extension_of(file.location) == ".hea"]
        self._read_outlines(headers)
        parts = {part for header in headers for part in self._parts_of(header)}
        candidates = [file for file in found if file.location not in parts]
        records, others = [], []
        for file, start in zip(candidates, read_starts(candidates, SNIFF_BYTES), strict=True):
            if format := format_of(file.location, start or b""):
                # A file that cannot be read is kept, so that it fails with its cause.
                why = (
                    start is not None and format.why_no_record and format.why_no_record(file, start)
                )
                (others if why else records).append(file.location)
        log_names("Passed over, as they hold no signal", others)
        return records

    def record_at(self, location: str) -> str | None:
        """The main file of a record that is named with or without an extension.

        An export does not take the plain name from the user's own file.
        """
        if self.file(location):
            header = f"{location.removesuffix(extension_of(location))}.hea"
            return header if self.file(header) and location in self._parts_of(header) else location
        own_header = self.file(f"{location}.hea")
        if own_header and not is_exported_signal(own_header):
            return own_header.location
        spellings = (location + case for known in EXTENSIONS for case in (known, known.upper()))
        parts = self._parts_of(own_header.location) if own_header else []
        found = [file for file in map(self.file, spellings) if file and file.location not in parts]
        if len(found) > 1:
            found.sort(key=lambda file: is_exported_table(file) or is_exported_signal(file))
        return found[0].location if found else None

    def contents(self, location: str) -> tuple[tuple[SourceFile, ...], int]:
        """The files that a record's signal depends on, and an estimate of its number of values."""
        extension, names, n_values = extension_of(location), [location], 0
        if extension == ".hea":
            names += self._parts_of(location)
            n_values = self._outlines[location].n_values
        elif file := self.file(location):
            for format in EXTENSIONS.get(extension, ()):
                names += format.companions(file) if format.companions else ()
        present = tuple(filter(None, map(self.file, dict.fromkeys(names))))
        bytes_per_value = EXTENSIONS.get(extension, [WFDB])[0].bytes_per_value
        estimate = n_values or sum(file.size for file in present) // bytes_per_value
        return present, min(estimate, 2**53)

    def _parts_of(self, header: str) -> list[str]:
        """The signal files that a WFDB header names, or its segments with theirs."""
        if header not in self._outlines:
            self._read_outlines([header])
        folder, own = parent(header), self._outlines[header]
        if not own.is_segmented:
            return [below(folder, name) for name in own.names]
        segments = [path for name in own.names if (path := below(folder, f"{name}.hea")) != header]
        self._read_outlines(segments)
        return segments + [below(folder, n) for s in segments for n in self._outlines[s].names]

    def _read_outlines(self, headers: Iterable[str]) -> None:
        new = {header: Outline() for header in headers if header not in self._outlines}
        present = list(filter(None, map(self.file, new)))
        for file, content in zip(present, read_starts(present, MAX_HEADER_BYTES), strict=True):
            new[file.location] = outline(content or b"")
        self._outlines |= new
