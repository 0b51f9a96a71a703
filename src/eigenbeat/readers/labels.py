"""Find and read the reference labels beside a record: beats, rhythms, waves and verdicts."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from posixpath import basename
from typing import NamedTuple

import numpy as np

from eigenbeat.core.arrays import Indices
from eigenbeat.core.errors import ReadError
from eigenbeat.readers.checks import MAX_HEADER_BYTES, as_read_error
from eigenbeat.readers.files import decode, read_start, read_whole
from eigenbeat.readers.formats import stem_of
from eigenbeat.readers.listing import Listing
from eigenbeat.readers.locations import parent
from eigenbeat.readers.placeholders import placeholder
from eigenbeat.readers.remote import without_query
from eigenbeat.readers.rhythm_marks import (
    NORMAL_RHYTHM,
    flutter_spans,
    reference_rhythms,
    rhythm_changes,
)
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.readers.source import (
    END_OF_RECORD,
    LabelKind,
    Labels,
    ReferenceBeats,
    ReferenceRhythms,
    SourceFile,
    SourceRecord,
)
from eigenbeat.readers.wfdb.annotations import parse_annotations
from eigenbeat.readers.wfdb.header import parse_header

BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")
WAVE_ANNOTATORS = ("ii", "i", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")
USUAL_ANNOTATORS = frozenset(["atr", "fqrs", "qrs", *WAVE_ANNOTATORS])
SAME_BEAT_S = 0.15  # the peaks of one QRS complex in different leads lie closer than this
_VERDICTS: tuple[LabelKind, ...] = ("acceptable", "unacceptable")
_RECORD_CLASSES = {"N": "normal", "A": "af", "O": "other", "~": "noisy"}
_UNCLASSIFIED = frozenset("NQ?")  # the symbols of a file that only locates its beats
_EDF_LABELS_BYTES = 1024  # covers the channel names of an EDF file with up to 48 channels


class _Marks(NamedTuple):
    """The annotations of one file, in the order of their samples."""

    samples: Indices
    symbols: list[str]
    notes: list[str]


def find_label_files(
    location: str, listing: Listing, settings: ReadSettings
) -> Iterator[tuple[LabelKind, SourceFile]]:
    location = without_query(location)
    stem, is_upper = stem_of(location), location.endswith(".HEA")

    def annotated_by(annotator: str) -> SourceFile | None:
        file = listing.file(f"{stem}.{annotator}") or listing.file(f"{location}.{annotator}")
        return listing.file(f"{stem}.{annotator.upper()}") if is_upper and not file else file

    if beats := annotated_by(settings.beat_annotator):
        yield "beats", beats
    elif listing.file(f"{stem}.{WAVE_ANNOTATORS[0]}"):
        yield from (("waves", file) for file in map(annotated_by, WAVE_ANNOTATORS) if file)
    if fetal := annotated_by(settings.fetal_annotator):
        yield "fetal_beats", fetal
    elif (qrs := listing.file(f"{location}.qrs")) and qrs != beats:
        with suppress(OSError):  # beside an EDF file with a fetal scalp lead, it holds fetal beats
            if b"Direct_" in read_start(location, _EDF_LABELS_BYTES):
                yield "fetal_beats", qrs
    for verdict in _VERDICTS:
        if listed := listing.file(f"{parent(location)}/RECORDS-{verdict}"):
            yield verdict, listed
    if listed := listing.file(f"{parent(location)}/REFERENCE.csv"):
        yield "record_class", listed


def read_labels(source: SourceRecord, fs: float) -> Labels:
    """The record's reference labels, with positions in samples at `fs`, the rate of its ECG."""
    beats = fetal = rhythms = acceptable = record_class = None
    waves, frame_rate, name = [], fs, basename(source.location)
    names = {name, stem_of(name)}
    if name.lower().endswith(".hea") and set(source.label_kinds) - {*_VERDICTS, "record_class"}:
        with as_read_error(source.location):
            size = min(source.files[0].size, MAX_HEADER_BYTES)
            frame_rate = parse_header(read_start(source.location, size)).frame_rate
    for kind, file in zip(source.label_kinds, source.label_files, strict=True):
        with as_read_error(file.location):
            content = read_whole(file)
            if absent := placeholder(file, content):
                raise ReadError(absent)
            if kind == "beats":
                beats, rhythms = _beats_and_rhythms(_marks(content, frame_rate, fs))
            elif kind == "fetal_beats":
                fetal = _beats(_marks(content, frame_rate, fs))
            elif kind == "waves":
                waves.append(_beats(_marks(content, frame_rate, fs)).samples)
            elif kind == "record_class":
                record_class = _record_class(content, names)
            elif names & set(map(str.strip, decode(content).splitlines())):
                if acceptable is not None:
                    raise ReadError("the record is also listed as acceptable; remove one entry")
                acceptable = kind == "acceptable"
    return Labels(beats or _merge_leads(waves, fs), fetal, acceptable, rhythms, record_class)


def _marks(content: bytes, frame_rate: float, fs: float) -> _Marks:
    ticks, symbols, notes, tick_rate = parse_annotations(content)
    samples = np.rint(ticks * (fs / (tick_rate or frame_rate))).astype(np.int64)
    order = np.argsort(samples, kind="stable").tolist()
    return _Marks(samples[order], [symbols[k] for k in order], [notes[k] for k in order])


def _beats(marks: _Marks) -> ReferenceBeats:
    """Ventricular flutter has no beats to count, and is not scored."""
    beats = [k for k, symbol in enumerate(marks.symbols) if symbol in BEAT_SYMBOLS]
    symbols = tuple(marks.symbols[k] for k in beats)
    return ReferenceBeats(
        marks.samples[beats], symbols, flutter_spans(marks.samples, marks.symbols)
    )


def _beats_and_rhythms(marks: _Marks) -> tuple[ReferenceBeats | None, ReferenceRhythms | None]:
    """A file without beats is no reference for them.

    Many files call every beat N. That means normal only if the rhythm is marked as normal too.
    """
    beats, changes = _beats(marks), rhythm_changes(*marks)
    is_normal = {note for _, note in changes} == {NORMAL_RHYTHM}
    if is_normal and np.searchsorted(beats.samples, changes[0][0]) > 1:
        is_normal, changes = False, []  # a stray mark, as in svdb, which labels no rhythms
    has_classes = bool(set(beats.symbols) - _UNCLASSIFIED or (beats.symbols and is_normal))
    rhythms = reference_rhythms(changes, beats.unscored, has_classes)
    return replace(beats, has_classes=has_classes) if beats.symbols else None, rhythms


def _record_class(content: bytes, names: set[str]) -> str | None:
    """From a line such as "A00/A00004,A". Other databases give other files the same name."""
    either = "|".join(map(re.escape, names))
    line = re.search(rf"^(?:.*/)?(?:{either}),([NAO~])\r?$", decode(content), re.MULTILINE)
    return _RECORD_CLASSES[line[1]] if line else None


def _merge_leads(peaks_by_lead: list[Indices], fs: float) -> ReferenceBeats | None:
    """One beat for each complex marked in any lead, at the median of its peaks.

    Where waves are marked lead by lead, the first and last beats are left out, so only the time
    from the first marked beat to the last is scored.
    """
    if not sum(map(len, peaks_by_lead)):
        return None
    peaks, reach = np.sort(np.concatenate(peaks_by_lead)), round(SAME_BEAT_S * fs)
    complexes = np.split(peaks, np.flatnonzero(np.diff(peaks) > reach) + 1)
    samples = np.array([marks[len(marks) // 2] for marks in complexes])
    unscored = np.array([[0, max(samples[0] - reach, 0)], [samples[-1] + reach, END_OF_RECORD]])
    return ReferenceBeats(samples, ("N",) * len(samples), unscored)
