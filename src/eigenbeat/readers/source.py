"""Descriptions of a discovered record: its files and its reference labels."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from eigenbeat.core.arrays import Indices

LabelKind: TypeAlias = Literal[
    "beats", "fetal_beats", "waves", "acceptable", "unacceptable", "record_class"
]
Role: TypeAlias = Literal["record", "part", "passed_over"]
END_OF_RECORD = 2**53  # a sample beyond any record, and exact as a float


@dataclass(frozen=True, slots=True)
class SourceFile:
    """`location` is an absolute path or a URL. `stamp` changes whenever the file is written.

    A broken link has no stamp. `archive` is the zip archive that the file lies in.
    """

    location: str
    size: int
    stamp: str
    archive: "SourceFile | None" = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class SourceRecord:
    """A record that was found. It is small, so it can be sent to a worker.

    `location` is the header or the only file. `files` are all that the signal depends on, and
    `label_files` hold its reference labels. `n_values` estimates samples × leads, to size batches.
    `settings` are the catalogue's for this database, as {"section.key": value}.
    `label_kinds` says what each of the `label_files` holds. In a file of many records, `member`
    names this one, and `location` is the file's with a slash and the member.
    """

    database: str
    name: str
    location: str
    files: tuple[SourceFile, ...]
    label_files: tuple[SourceFile, ...]
    n_values: int
    settings: Mapping[str, object] = field(default_factory=dict)
    label_kinds: tuple[LabelKind, ...] = ()
    member: str = ""


class FoundFile(NamedTuple):
    """What became of a file: it is a record, it is a part of `record`, or it is passed over.

    Each record has one row with the role "record". So a file of many records has a row for each,
    at the record's location, and one as a part. A part that records share has no `record`.
    `format` is the format's name, or the kind of part. `reason` says why a file is passed over.
    """

    database: str
    location: str
    role: Role
    record: str = ""
    format: str = ""
    reason: str = ""
    size: int = 0
    root: str = ""  # of its database

    @property
    def path(self) -> str:
        return self.location.removeprefix(f"{self.root}/")


class Survey(NamedTuple):
    """The records of some sources, and the account of every file in them."""

    records: list[SourceRecord]
    files: list[FoundFile]


@dataclass(frozen=True)
class ReferenceBeats:
    """Labelled beats, as sample numbers at the ECG's rate, with their WFDB symbols.

    `unscored` has shape (n_spans, 2): the stretches that the labels do not cover.
    `has_classes` is false where the symbols only say that there is a beat.
    """

    samples: Indices
    symbols: tuple[str, ...]
    unscored: Indices
    has_classes: bool = False


@dataclass(frozen=True)
class ReferenceRhythms:
    """Spans of samples for each kind of episode that is labelled, also if it never occurs.

    `unscored` has the stretches where the labels do not say whether that kind is present.
    """

    episodes: Mapping[str, Indices]
    unscored: Mapping[str, Indices]


@dataclass(frozen=True)
class Labels:
    """A record's reference labels, which are used only for scoring."""

    beats: ReferenceBeats | None = None
    fetal_beats: ReferenceBeats | None = None
    acceptable: bool | None = None
    rhythms: ReferenceRhythms | None = None
    record_class: str | None = None  # normal, af, other or noisy, as in Challenge 2017
