"""Find and read the reference labels beside a record: beats, waves and quality verdicts."""

from collections.abc import Iterator
from contextlib import suppress
from posixpath import basename

import numpy as np

from eigenbeat.core.arrays import Indices
from eigenbeat.core.errors import ReadError
from eigenbeat.readers.checks import MAX_HEADER_BYTES, as_read_error
from eigenbeat.readers.files import Listing, decode, parent, read_start, read_whole
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.readers.source import LabelKind, Labels, ReferenceBeats, SourceFile, SourceRecord
from eigenbeat.readers.wfdb.header import parse_header

BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")
WAVE_ANNOTATORS = ("ii", "i", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")
SAME_BEAT_S = 0.15  # the peaks of one QRS complex in different leads lie closer than this
_VERDICTS: tuple[LabelKind, ...] = ("acceptable", "unacceptable")
_END_OF_RECORD = 2**53  # beyond any record, and exact as a float
_EDF_LABELS_BYTES = 1024  # covers the channel names of an EDF file with up to 48 channels
_DAMAGED = "cut short, or not a WFDB annotation file; copy it again"


def find_label_files(
    location: str, listing: Listing, settings: ReadSettings
) -> Iterator[tuple[LabelKind, SourceFile]]:
    stem = location.rpartition(".")[0]

    def annotated_by(annotator: str) -> SourceFile | None:
        return listing.file(f"{stem}.{annotator}") or listing.file(f"{location}.{annotator}")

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


def read_labels(source: SourceRecord, fs: float) -> Labels:
    """The record's reference labels, with positions in samples at `fs`, the rate of its ECG."""
    beats: dict[LabelKind, ReferenceBeats] = {}
    waves, acceptable, frame_rate, name = [], None, fs, basename(source.location)
    if name.lower().endswith(".hea") and set(source.label_kinds) - set(_VERDICTS):
        with as_read_error(source.location):
            size = min(source.files[0].size, MAX_HEADER_BYTES)
            frame_rate = parse_header(read_start(source.location, size)).frame_rate
    for kind, file in zip(source.label_kinds, source.label_files, strict=True):
        with as_read_error(file.location):
            content = read_whole(file)
            if kind == "waves":
                waves.append(_beats(content, frame_rate, fs).samples)
            elif kind not in _VERDICTS:
                beats[kind] = _beats(content, frame_rate, fs)
            elif {name, name.rpartition(".")[0]} & set(
                map(str.strip, decode(content).splitlines())
            ):
                if acceptable is not None:
                    raise ReadError("the record is also listed as acceptable; remove one entry")
                acceptable = kind == "acceptable"
    own = beats.get("beats") or _merge_leads(waves, fs)
    return Labels(own, beats.get("fetal_beats"), acceptable)


def parse_annotations(content: bytes) -> tuple[Indices, list[str], float | None]:
    """A WFDB annotation file's ticks and symbols, and the rate of the ticks if it states one.

    `wfdb.rdann` hangs on a first note that begins with "## ", and parses the record's header again
    for each file. So the decoder below it is called directly.
    """
    from wfdb.io.annotation import ann_labels, proc_ann_bytes, rx_fs

    words = np.frombuffer(content, np.uint8, len(content) // 2 * 2).reshape(-1, 2)
    try:
        times, codes, *_, notes = proc_ann_bytes(words, None)
    except IndexError:
        raise ReadError(_DAMAGED) from None
    # wfdb takes any last word for the end mark, and reads on past an earlier end mark.
    ends = [k for k in range(1, len(codes)) if not codes[k] and 0 < times[k] == times[k - 1]]
    if not len(words) or words[-1].any() or (ends and any(codes[ends[0] :])):
        raise ReadError(_DAMAGED)
    symbols = {label.label_store: label.symbol for label in ann_labels}
    rates = (float(rate) for note in filter(None, notes) for rate in rx_fs.findall(note))
    return np.array(times, np.int64), [symbols.get(c, " ") for c in codes], next(rates, None)


def _beats(content: bytes, frame_rate: float, fs: float) -> ReferenceBeats:
    """Ventricular flutter, from a "[" to its "]", has no beats to count and is not scored."""
    ticks, symbols, tick_rate = parse_annotations(content)
    positions = np.rint(ticks * (fs / (tick_rate or frame_rate))).astype(np.int64)
    beats: list[int] = []
    flutter: list[int] = []
    for k in np.argsort(positions, kind="stable").tolist():
        if symbols[k] in BEAT_SYMBOLS:
            beats.append(k)
        elif symbols[k] == "[]"[len(flutter) % 2]:
            flutter.append(positions[k])
    unscored = np.array(flutter + [_END_OF_RECORD] * (len(flutter) % 2), np.int64).reshape(-1, 2)
    return ReferenceBeats(positions[beats], tuple(symbols[k] for k in beats), unscored)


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
