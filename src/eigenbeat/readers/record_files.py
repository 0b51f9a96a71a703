"""Tell which files of a folder are records, and which files make up each."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from posixpath import basename

from eigenbeat.readers.checks import MAX_HEADER_BYTES
from eigenbeat.readers.contents import Contents, contents_of, remembered
from eigenbeat.readers.exported import is_exported_signal, is_exported_table
from eigenbeat.readers.files import read_starts
from eigenbeat.readers.formats import EXTENSIONS, FORMATS, SNIFF_BYTES, WFDB, extension_of, stem_of
from eigenbeat.readers.labels import USUAL_ANNOTATORS
from eigenbeat.readers.listing import Listing
from eigenbeat.readers.locations import below, parent
from eigenbeat.readers.members import member_named
from eigenbeat.readers.placeholders import placeholder
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.readers.source import SourceFile
from eigenbeat.readers.wfdb.header import Outline, outline

# Of several files with one name, the one whose extension is listed first gets the plain name.
# Names must not change between releases, so every other extension ranks below these.
FIRST_EXTENSIONS = (
    *(".hea", ".edf", ".bdf", ".rec", ".dcm", ".dicom", ".scp", ".xml", ".parquet", ".npy"),
    *(".csv", ".tsv", ".txt", ".dat", ".asc"),
)
RANKED_EXTENSIONS = tuple(dict.fromkeys([*FIRST_EXTENSIONS, *EXTENSIONS]))
_OF_MANY = [".zip", *(known for format in FORMATS if format.members for known in format.extensions)]
_WITHIN_FILE = re.compile("|".join(f"{re.escape(extension)}/" for extension in _OF_MANY))
_HEADER = Contents(WFDB)
_DEFAULTS = ReadSettings()
_WITH_COMPANIONS = [format for format in FORMATS if format.companions]


class RecordFiles(Listing):
    """Finds the records among files, and the files of each record. Reads no file's start twice."""

    def __init__(self, exclude: str | None = None, settings: ReadSettings | None = None) -> None:
        super().__init__(exclude)
        self._settings = settings or _DEFAULTS  # they say which records an array holds
        self.members: dict[str, tuple[SourceFile, str]] = {}  # by the record's location
        self._outlines: dict[str, Outline] = {}
        self._contents: dict[str, Contents] = {}
        self._companions: dict[str, list[str]] = {}

    def contents(self, location: str) -> Contents:
        """What a file holds. An absent one is taken for what its extension says."""
        if location in self._outlines or (extension := extension_of(location)) == ".hea":
            return _HEADER
        if location not in self._contents:
            if not (file := self.file(location)):
                return Contents(next(iter(EXTENSIONS.get(extension, ())), None))
            self._judge([file])
        return self._contents[location]

    def records_among(self, found: Sequence[SourceFile]) -> list[str]:
        """The main files: not segments, signal files, companions or files without a signal."""
        headers = [file.location for file in found if file.location[-4:].lower() == ".hea"]
        self._read_outlines(headers)
        parts = {part for header in headers for part in self.parts_of(header)}
        others = [file for file in found if file.location not in parts]
        others = [f for f in others if f.location not in self._outlines and not self._is_label(f)]
        self._judge(others)
        records = [file.location for file in others if not self._contents[file.location].reason]
        parts.update(part for record in records for part in self.parts_of(record))
        return [location for location in (*headers, *records) if location not in parts]

    def record_at(self, location: str) -> str | None:
        """The record that is named: by any of its files, or without an extension."""
        if file := self.file(location):
            return self._owner_of(file) or location
        if _WITHIN_FILE.search(location.lower()):  # spares the search for each extension
            return self._within_file(location) or self.with_extension(location)
        return self.with_extension(location) or self._within_file(location)

    def with_extension(self, stem: str, among: Sequence[str] = RANKED_EXTENSIONS) -> str | None:
        """The file that gets this plain name. An export does not take it from the user's own."""
        own_header = self.file(f"{stem}.hea")
        if own_header and not is_exported_signal(own_header):
            return own_header.location
        spellings = [stem + case for known in among for case in (known, known.upper())]
        parts = self.parts_of(own_header.location) if own_header else []
        found = [file for file in self.files(spellings) if file.location not in parts]
        if len(found) > 1:
            found.sort(key=lambda file: is_exported_table(file) or is_exported_signal(file))
        return found[0].location if found else None

    def may_have_namesakes(self, location: str) -> bool:
        """To be asked once all folders are walked."""
        return parent(location) not in self._walked or self._stems[stem_of(location)] != 1

    @cached_property
    def _stems(self) -> Counter[str]:
        return Counter(map(stem_of, self._files))

    def files_of(self, location: str) -> tuple[tuple[SourceFile, ...], int]:
        """The files that a record's signal depends on, and an estimate of its number of values."""
        main = self.main_file(location)
        format, _, members, *_ = self.contents(main)
        present = tuple(filter(None, map(self.file, dict.fromkeys([main, *self.parts_of(main)]))))
        n_values = self._outlines[main].n_values if format is WFDB else 0
        if not n_values:
            n_bytes = sum(file.size for file in present) // max(len(members), 1)
            n_values = n_bytes // (format or WFDB).bytes_per_value
        return present, min(n_values, 2**53)

    def main_file(self, record: str) -> str:
        return self.members[record][0].location if record in self.members else record

    def member(self, record: str) -> str:
        return self.members[record][1] if record in self.members else ""

    def may_hold_many(self, location: str) -> bool:
        """By its name alone, which spares the reading of most files."""
        named = EXTENSIONS.get(extension_of(location), ())
        return location not in self.members and (not named or any(f.members for f in named))

    def parts_of(self, main: str) -> list[str]:
        """Where a record's other files are, or would be."""
        format = self.contents(main).format
        if format is WFDB:
            return self._signal_files(main)
        if not (format and format.companions and (file := self.file(main))):
            return []
        if main not in self._companions:
            self._companions[main] = []
            with suppress(Exception):  # a damaged header fails when its record is opened
                self._companions[main] = [part for part in format.companions(file) if part != main]
        return self._companions[main]

    def _within_file(self, location: str) -> str | None:
        """The record at a location that leads into an archive, or into a file of many records."""
        if (above := self.file_above(location)) and not self.is_folder(above.location):
            contents = self.contents(above.location)
            if contents.is_archive:
                self.enter(above)
                return self.record_at(location)
            if member := member_named(location[len(above.location) + 1 :], contents.members):
                location = f"{above.location}/{member}"
                self.members[location] = above, member
                return location
        return None

    def _owner_of(self, file: SourceFile) -> str | None:
        """The record of the same name that this file is a part of."""
        stem, extension = stem_of(file.location), extension_of(file.location)
        owners = [".hea", ".HEA"] if extension != ".hea" else []
        if extension == ".dat" or extension not in (*EXTENSIONS, ".zip"):
            owners += [known for format in _WITH_COMPANIONS for known in format.extensions]
        for owner in self.files([stem + known for known in owners]) if owners else ():
            main = owner.location
            if file.location in self.parts_of(main) and not self.contents(main).reason:
                return main
        return None

    def _is_label(self, file: SourceFile) -> bool:
        """Spares the reading of a database's many annotation files."""
        stem, _, annotator = file.location.rpartition(".")
        return annotator in USUAL_ANNOTATORS and f"{stem}.hea" in self._outlines

    def _judge(self, files: Iterable[SourceFile]) -> None:
        new, choice = [], (self._settings.variable, self._settings.axes)
        for file in files:
            if known := self._contents.get(file.location) or remembered.get((file, *choice)):
                self._contents[file.location] = known
            else:
                new.append(file)
        for file, start in zip(new, read_starts(new, SNIFF_BYTES), strict=True):
            self._contents[file.location] = contents_of(file, start, self._settings)

    def _signal_files(self, header: str) -> list[str]:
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
            own = outline(content or b"")
            if not own.n_values and placeholder(file, content or b""):  # its record fails once
                own = Outline(tuple(basename(file.location)[:-4] + e for e in (".dat", ".mat")))
            elif file.location.endswith(".HEA"):  # a disc or an old system raised every name
                own = own._replace(names=(*own.names, *map(str.upper, own.names)))
            new[file.location] = own
        self._outlines |= new
