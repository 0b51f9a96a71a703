"""Scores against the reference labels, and the places where the two differ."""

from collections.abc import Iterator

import numpy as np

from eigenbeat.core.text import counted
from eigenbeat.ecg.scoring.tables import SCORES
from eigenbeat.report.blocks import Block, Figure, NotShownError, sentence
from eigenbeat.report.drawing.axes import Axis
from eigenbeat.report.drawing.chart import FULL, Chart
from eigenbeat.report.palette import PURPLE, VERMILION
from eigenbeat.report.score_tables import beat_scores
from eigenbeat.report.sections.fetal import fetal_strip
from eigenbeat.report.sections.strips import beat_strip, busiest_time_s, errors_s
from eigenbeat.report.stored import StoredRecord

_MOST_STRIPS = 3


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
        yield beat_scores(beat_rows)
        yield from map(sentence, dict.fromkeys(row["reason"] for row in rows if row["reason"]))
    for target in ("beats", "fetal_beats"):
        yield from _places(record, target)


def _places(record: StoredRecord, target: str) -> Iterator[Block]:
    missed_s, extra_s = (errors_s(record, target, kind) for kind in ("missed", "extra"))
    left_s, width_s = np.sort(np.concatenate([missed_s, extra_s])), record.strip_s
    if not len(left_s):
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
    for _ in range(_MOST_STRIPS):
        middle_s = busiest_time_s(left_s, width_s)
        yield draw(record, middle_s, "A disagreement")
        left_s = left_s[np.abs(left_s - middle_s) > 0.45 * width_s]
        if not len(left_s):
            return
    yield f"Not drawn: {counted(len(left_s), 'more disagreement')}. The scores table has them."
