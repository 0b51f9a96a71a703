"""Scores against the reference labels, and strips of the missed and extra beats."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from eigenbeat.core.text import counted
from eigenbeat.ecg.scoring.tables import SCORES
from eigenbeat.report.blocks import Block, Figure, NotShownError, Table, number, percent, sentence
from eigenbeat.report.drawing.chart import FULL, Axis, Chart
from eigenbeat.report.sections.separation import fetal_strip
from eigenbeat.report.sections.strips import beat_strip, densest_time_s, error_times_s
from eigenbeat.report.stored import StoredRecord
from eigenbeat.report.style import PURPLE, VERMILION

_MAX_STRIPS = 3


def disagreements(record: StoredRecord) -> Iterator[Block]:
    rows = record.rows(SCORES)
    if not rows:
        raise NotShownError("there are no reference labels for what was computed")
    for row in record.rows(SCORES, target="acceptable"):
        ours = bool(row["true_positives"] or row["false_positives"])
        theirs = bool(row["true_positives"] or row["false_negatives"])
        verdict = "acceptable" if theirs else "unacceptable"
        yield f"The reference calls it {verdict}; we {'agree' if ours == theirs else 'do not'}."
    if beat_rows := [row for row in rows if row["target"] != "acceptable"]:
        yield _beat_scores(beat_rows)
        yield from map(sentence, dict.fromkeys(row["reason"] for row in rows if row["reason"]))
    for target in ("beats", "fetal_beats"):
        yield from _disagreement_strips(record, target)


def _disagreement_strips(record: StoredRecord, target: str) -> Iterator[Block]:
    missed_s, extra_s = (error_times_s(record, target, kind) for kind in ("missed", "extra"))
    remaining_s, width_s = np.sort(np.concatenate([missed_s, extra_s])), record.strip_s
    if not len(remaining_s):
        return
    if target == "beats" and record.duration_s <= width_s:
        yield "The missed and extra beats are marked on the strip above."
        return
    kinds = Axis.of_names("", ["extra", "missed"])
    chart = Chart(Axis.of_time(0, record.duration_s), kinds, FULL, 90)
    chart.dots(missed_s, np.ones(len(missed_s)), VERMILION, size=7)
    chart.dots(extra_s, np.zeros(len(extra_s)), PURPLE, size=7)
    yield Figure.of(f"Where the {target.replace('_', ' ')} differ", chart)
    draw = beat_strip if target == "beats" else fetal_strip
    for _ in range(_MAX_STRIPS):
        middle_s = densest_time_s(remaining_s, width_s)
        yield draw(record, middle_s, "A disagreement")
        remaining_s = remaining_s[np.abs(remaining_s - middle_s) > 0.45 * width_s]
        if not len(remaining_s):
            return
    yield f"Not drawn: {counted(len(remaining_s), 'more disagreement')}. The scores table has them."


def score_tables(rows: Sequence[Mapping[str, Any]]) -> Iterator[Table]:
    """From the summary by database: one table for beats, and one for verdicts on quality."""
    if beats := [row for row in rows if row["target"] != "acceptable"]:
        own = _beat_scores(beats)
        lines = [
            [row["database"], line[0], number(row["n_records"]), *line[1:]]
            for row, line in zip(beats, own.rows, strict=True)
        ]
        yield Table(["Database", own.headings[0], "Records", *own.headings[1:]], lines, n_text=2)
    if verdicts := [row for row in rows if row["target"] == "acceptable"]:
        counts = {
            "Records": "n_records",
            "Wrongly refused": "false_negatives",
            "Wrongly accepted": "false_positives",
        }
        shares = ("sensitivity", "specificity", "accuracy")
        lines = [
            [row["database"], "quality verdict"]
            + [number(row[name]) for name in counts.values()]
            + [percent(row[name], 1) for name in shares]
            for row in verdicts
        ]
        yield Table(["Database", "Scored", *counts, *map(str.title, shares)], lines, n_text=2)


def _beat_scores(rows: Sequence[Mapping[str, Any]]) -> Table:
    lines = [
        [
            f"{row['target'].removesuffix('_strict').replace('_', ' ')} "
            f"within {row['tolerance_ms']:g} ms",
            number(row["true_positives"]),
            number(row["false_negatives"]),
            number(row["false_positives"]),
            *(percent(row[name], 2) for name in ("sensitivity", "precision", "f1")),
            number(row["timing_mae_ms"], 1, "ms"),
        ]
        for row in rows
    ]
    counts, shares = ["Matched", "Missed", "Extra"], ["Sensitivity", "Precision", "F1"]
    return Table(["Scored", *counts, *shares, "Timing error"], lines)
