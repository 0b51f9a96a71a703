"""Group the files of a folder into records, and leave out those that hold no signal."""

import logging
from collections.abc import Iterable, Iterator, Sequence

from eigenbeat.readers import files, limits
from eigenbeat.readers.decoding import decode
from eigenbeat.readers.formats import BY_EXTENSION, SNIFF_BYTES, WFDB, extension_of
from eigenbeat.readers.source import SourceFile
from eigenbeat.readers.wfdb.header import Outline, outline

INDEX = "RECORDS"
_NAMES_IN_LOG = 3

logger = logging.getLogger("eigenbeat")


def abridge(locations: Sequence[str]) -> str:
    names = ", ".join(map(files.base_name, locations[:_NAMES_IN_LOG]))
    rest = len(locations) - _NAMES_IN_LOG
    return f"{names} and {rest} more" if rest > 0 else names


class RecordFiles:
    """Finds the records among files, and the files of each record. Reads no header twice."""

    def __init__(self) -> None:
        self.listing = files.Listing()
        self._outlines: dict[str, Outline] = {}

    def records_among(self, found: Sequence[SourceFile]) -> list[str]:
        """Leave out segments, signal files, and files that hold no signal."""
        known = [file for file in found if extension_of(file.location) in BY_EXTENSION]
        headers = [file for file in known if extension_of(file.location) in WFDB.extensions]
        self._read_outlines(headers)
        parts = {part for header in headers for part in self._parts_of(header.location)}
        candidates = [file for file in known if file.location not in parts]
        others = self._without_signal(candidates)
        if others:
            logger.info("Passed over, as they hold no signal: %s", abridge(sorted(others)))
        return [file.location for file in candidates if file.location not in others]

    def record_at(self, location: str) -> str | None:
        """The main file of a record that is named with or without an extension."""
        extension = extension_of(location)
        if self.listing.file(location):
            header = f"{location.removesuffix(extension)}.hea"
            is_part = self.listing.file(header) and location in self._parts_of(header)
            return header if is_part else location
        spellings = (location + case for known in BY_EXTENSION for case in (known, known.upper()))
        return next(filter(self.listing.file, spellings), None)

    def listed_in(self, index: SourceFile) -> Iterator[str]:
        """What a RECORDS file names. A folder ends in a slash."""
        folder, previous = files.parent(index.location), ""
        for name in filter(None, map(str.strip, decode(files.read_whole(index)).splitlines())):
            if not files.stays_inside(name):
                logger.warning("%s: left out an entry that leads outside", index.location)
            elif self._is_two_entries(folder, name, len(previous)):
                yield files.below(folder, name[: len(previous)])
                yield files.below(folder, name[len(previous) :])
            elif not name.startswith("#"):
                yield files.below(folder, name) + "/" * name.endswith("/")
            previous = name

    def _is_two_entries(self, folder: str, name: str, length: int) -> bool:
        """PTB-XL's index lacks one line break."""

        def is_record(part: str) -> bool:
            return files.stays_inside(part) and bool(self.listing.file(f"{folder}/{part}.hea"))

        halves = (name[:length], name[length:])
        return 0 < length < len(name) and not is_record(name) and all(map(is_record, halves))

    def contents(self, location: str) -> tuple[tuple[SourceFile, ...], int]:
        """The files that a record's signal depends on, and an estimate of its number of values."""
        extension = extension_of(location)
        is_header = extension in WFDB.extensions
        names = [location, *self._parts_of(location)] if is_header else [location]
        present = tuple(filter(None, map(self.listing.file, dict.fromkeys(names))))
        n_values = self._outline(location).n_values if is_header else 0
        bytes_per_value = BY_EXTENSION.get(extension, WFDB).bytes_per_value
        estimate = n_values or sum(file.size for file in present) // bytes_per_value
        return present, min(estimate, 2**53)

    def _parts_of(self, header: str) -> list[str]:
        folder, own = files.parent(header), self._outline(header)
        if not own.is_segmented:
            return [files.below(folder, name) for name in own.names]
        segments = [files.below(folder, f"{name}.hea") for name in own.names]
        segments = [segment for segment in segments if segment != header]
        self._read_outlines(filter(None, map(self.listing.file, segments)))
        return segments + [files.below(folder, n) for s in segments for n in self._outline(s).names]

    def _outline(self, header: str) -> Outline:
        if header not in self._outlines and (file := self.listing.file(header)):
            self._read_outlines([file])
        return self._outlines.get(header) or Outline()

    def _read_outlines(self, headers: Iterable[SourceFile]) -> None:
        new = [header for header in headers if header.location not in self._outlines]
        contents = files.read_starts(new, limits.MAX_HEADER_BYTES)
        for header, content in zip(new, contents, strict=True):
            self._outlines[header.location] = outline(content or b"")

    @staticmethod
    def _without_signal(candidates: Sequence[SourceFile]) -> set[str]:
        """A file that cannot be read is kept, so that it fails with its cause."""
        checks = {f: BY_EXTENSION[extension_of(f.location)].holds_signal for f in candidates}
        doubtful = {file: check for file, check in checks.items() if check}
        starts = files.read_starts(list(doubtful), SNIFF_BYTES)
        return {
            file.location
            for (file, holds_signal), start in zip(doubtful.items(), starts, strict=True)
            if start is not None and not holds_signal(files.FileStart(file, start))
        }
