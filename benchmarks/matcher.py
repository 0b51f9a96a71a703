"""The beat matcher beside wfdb's, on another package's detections, which have many errors."""

from dataclasses import astuple

import sleepecg
from wfdb.processing import compare_annotations

from benchmarks.common import data_folder, print_table
from eigenbeat.ecg.scoring.matching import Counts, match_beats
from eigenbeat.readers.discovery import discover
from eigenbeat.readers.labels import read_labels
from eigenbeat.readers.opening import open_record
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.readers.source import SourceRecord

TOLERANCE_S = 0.15


def both_counts(source: SourceRecord) -> tuple[Counts, Counts]:
    """Ours and wfdb's. No span is left out, since wfdb's matcher knows none."""
    recording = open_record(source, ReadSettings())
    reference = read_labels(source, recording.fs).beats.samples
    detected = sleepecg.detect_heartbeats(recording.signal[:, 0].copy(), recording.fs)
    tolerance = round(TOLERANCE_S * recording.fs)
    theirs = compare_annotations(reference, detected, tolerance + 1)  # it excludes its bound
    ours = match_beats(detected, reference, tolerance).counts
    return ours, Counts(theirs.tp, theirs.fp, theirs.fn)


def main() -> None:
    rows = []
    for database in ("mitdb", "nstdb"):
        sources = discover([str(data_folder() / database)], ReadSettings())
        pairs = [both_counts(source) for source in sources if "beats" in source.label_kinds]
        totals = (astuple(sum(counts, Counts())) for counts in zip(*pairs, strict=True))
        rows.append([database, len(pairs), sum(ours == theirs for ours, theirs in pairs), *totals])
    print_table(["database", "records", "equal", "ours: TP, FP, FN", "wfdb: TP, FP, FN"], rows)


if __name__ == "__main__":
    main()
