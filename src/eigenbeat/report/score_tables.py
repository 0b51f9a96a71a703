"""Scores against reference labels as tables, for a database or a record."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from eigenbeat.report.blocks import Table, number, percent


def score_tables(rows: Sequence[Mapping[str, Any]]) -> Iterator[Table]:
    """From the summary by database: one table for beats, and one for verdicts on quality."""
    if beats := [row for row in rows if row["target"] != "acceptable"]:
        own = beat_scores(beats)
        lines = [
            [row["database"], line[0], number(row["n_records"]), *line[1:]]
            for row, line in zip(beats, own.rows, strict=True)
        ]
        yield Table(["Database", own.headings[0], "Records", *own.headings[1:]], lines, n_text=2)
    if verdicts := [row for row in rows if row["target"] == "acceptable"]:
        lines = [
            [
                row["database"],
                "quality verdict",
                number(row["n_records"]),
                number(row["false_negatives"]),
                number(row["false_positives"]),
                *(percent(row[name], 1) for name in ("sensitivity", "specificity", "accuracy")),
            ]
            for row in verdicts
        ]
        counts = ["Records", "Wrongly refused", "Wrongly accepted"]
        shares = ["Sensitivity", "Specificity", "Accuracy"]
        yield Table(["Database", "Scored", *counts, *shares], lines, n_text=2)


def beat_scores(rows: Sequence[Mapping[str, Any]]) -> Table:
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
