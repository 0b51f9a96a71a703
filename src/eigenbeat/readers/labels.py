"""Find and read the reference labels beside a record: beats, waves and quality verdicts."""

from collections.abc import Iterator

import numpy as np

from eigenbeat.core.arrays import Indices
from eigenbeat.core.errors import ReadError
from eigenbeat.readers import files, limits
from eigenbeat.readers.decoding import decode
from eigenbeat.readers.errors import as_read_error
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.readers.source import LabelKind, Labels, ReferenceBeats, SourceFile, SourceRecord
from eigenbeat.readers.wfdb.annotations import parse_annotations
from eigenbeat.readers.wfdb.header import parse_header

BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")
WAVE_ANNOTATORS = ("ii", "i", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")
SAME_BEAT_S = 0.15  # the peaks of one QRS complex in different leads lie closer than this
_END_OF_RECORD = 2**53  # beyond any record, and exact as a float
_EDF_LABELS_BYTES = 1024  # covers the channel names of an EDF file with up to 48 channels


def find_label_files(
    location: str, listing: files.Listing, settings: ReadSettings
) -> Iterator[tuple[LabelKind, SourceFile]]:
    stem, folder = location.rpartition(".")[0], files.parent(location)

    def annotated_by(annotator: str) -> SourceFile | None:
        return listing.file(f"{stem}.{annotator}") or listing.file(f"{location}.{annotator}")

    if beats := annotated_by(settings.beat_annotator):
        yield "beats", beats
    elif listing.file(f"{stem}.{WAVE_ANNOTATORS[0]}"):
        yield from (("waves", file) for file in map(annotated_by, WAVE_ANNOTATORS) if file)
    if fetal := annotated_by(settings.fetal_annotator):
        yield "fetal_beats", fetal
    elif (
        (qrs := listing.file(f"{location}.qrs"))
        and qrs != beats
        and _has_fetal_scalp_lead(location)
    ):
        yield "fetal_beats", qrs
    if acceptable := listing.file(f"{folder}/RECORDS-acceptable"):
        yield "acceptable", acceptable
    if unacceptable := listing.file(f"{folder}/RECORDS-unacceptable"):
        yield "unacceptable", unacceptable


def _has_fetal_scalp_lead(location: str) -> bool:
    """Whether an EDF file has a direct fetal lead. Its `.qrs` file then holds fetal beats."""
    try:
        return b"Direct_" in files.read_start(location, _EDF_LABELS_BYTES)
    except OSError:
        return False


def read_labels(source: SourceRecord, fs: float) -> Labels:
    """The record's reference labels, with positions in samples at `fs`, the rate of its ECG."""
    beats: dict[LabelKind, ReferenceBeats] = {}
    waves, acceptable = [], None
    has_beats = not set(source.label_kinds) <= {"acceptable", "unacceptable"}
    frame_rate = _frame_rate(source, fs) if has_beats else fs
    for kind, file in zip(source.label_kinds, source.label_files, strict=True):
        with as_read_error(file.location):
            content = files.read_whole(file)
            if kind == "waves":
                waves.append(_beats(content, frame_rate, fs).samples)
            elif kind in ("beats", "fetal_beats"):
                beats[kind] = _beats(content, frame_rate, fs)
            elif _is_listed(content, source):
                if acceptable is not None:
                    raise ReadError("the record is also listed as acceptable; remove one entry")
                acceptable = kind == "acceptable"
    return Labels(
        beats.get("beats") or _merge_leads(waves, fs), beats.get("fetal_beats"), acceptable
    )


def _is_listed(content: bytes, source: SourceRecord) -> bool:
    name = files.base_name(source.location)
    listed = map(str.strip, decode(content).splitlines())
    return not {name, name.rpartition(".")[0]}.isdisjoint(listed)


def _frame_rate(source: SourceRecord, fs: float) -> float:
    if not source.location.lower().endswith(".hea"):
        return fs
    with as_read_error(source.location):
        size = min(source.files[0].size, limits.MAX_HEADER_BYTES)
        return parse_header(files.read_start(source.location, size)).frame_rate


def _beats(content: bytes, frame_rate: float, fs: float) -> ReferenceBeats:
    annotations = parse_annotations(content)
    positions = np.rint(annotations.ticks * (fs / (annotations.tick_rate or frame_rate)))
    marks = sorted(zip(map(int, positions), annotations.symbols, strict=True), key=lambda m: m[0])
    beats = [(sample, symbol) for sample, symbol in marks if symbol in BEAT_SYMBOLS]
    samples = np.array([sample for sample, _ in beats], dtype=np.int64)
    return ReferenceBeats(samples, tuple(symbol for _, symbol in beats), _flutter_spans(marks))


def _flutter_spans(marks: list[tuple[int, str]]) -> Indices:
    """From each "[" to its "]". Ventricular flutter and fibrillation have no beats to count."""
    edges: list[int] = []
    for sample, symbol in marks:
        if symbol == "[]"[len(edges) % 2]:
            edges.append(sample)
    if len(edges) % 2:
        edges.append(_END_OF_RECORD)
    return np.array(edges, dtype=np.int64).reshape(-1, 2)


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
    unscored = np.array([[0, max(samples[0] - reach, 0)], [samples[-1] + reach, _END_OF_RECORD]])
    return ReferenceBeats(samples, ("N",) * len(samples), unscored)
