"""Tables of the scoring step."""

import pyarrow as pa

from eigenbeat.core.table_schema import Column, TableSchema

SCORES = TableSchema(
    "scores",
    "record and thing scored",
    (
        Column(
            "target",
            pa.string(),
            "What is scored: `beats`, `beats_strict` (the same beats at the strict tolerance), "
            "`fetal_beats`, or `acceptable` (the record's verdict, with acceptable as positive).",
        ),
        Column("tolerance_ms", pa.float64(), "Largest distance within a pair of beats."),
        Column("true_positives", pa.int64(), "Pairs of a detected and a reference beat."),
        Column("false_positives", pa.int64(), "Detected beats without a partner."),
        Column("false_negatives", pa.int64(), "Reference beats without a partner."),
        Column(
            "true_negatives",
            pa.int64(),
            "For `acceptable`, where one of the four counts is 1. Null for beats.",
        ),
        Column("sensitivity", pa.float64(), "Share of the reference beats found, 0 to 1."),
        Column("precision", pa.float64(), "Share of the detected beats that are true, 0 to 1."),
        Column("f1", pa.float64(), "Harmonic mean of sensitivity and precision, 0 to 1."),
        Column("timing_bias_ms", pa.float64(), "Mean of detected minus reference time."),
        Column("timing_sd_ms", pa.float64(), "Standard deviation of that difference."),
        Column("timing_mae_ms", pa.float64(), "Mean of its absolute value."),
        Column(
            "heart_rate_error_bpm",
            pa.float64(),
            "Mean absolute difference from the reference's heart rate, over 5 s windows.",
        ),
        Column("extra_samples", pa.list_(pa.int64()), "Where the false positives are."),
        Column("missed_samples", pa.list_(pa.int64()), "Where the false negatives are."),
        Column("reason", pa.string(), "Why a measure that applies to the target is null."),
    ),
)
