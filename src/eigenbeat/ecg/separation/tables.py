"""The tables of the separation step."""

import pyarrow as pa

from eigenbeat.core.table_schema import TableSchema

_NUMBER, _NUMBERS = pa.float64(), pa.list_(pa.float32())

SEPARATION = TableSchema.of(
    "separation",
    "record",
    rank=(pa.int32(), "Singular values above the noise floor; the median if tracked."),
    reason=(pa.string(), "Why the record has no sources, or null."),
    mains_hz=(_NUMBER, "50 or 60; null when no mains interference was found."),
    mains_share=(_NUMBER, "Share of the blocks tried, 0 to 1, that hold mains."),
    mains_rms_mv=(_NUMBER, "RMS of the mains in the lead and block where it is worst."),
)

SOURCES = TableSchema.of(
    "sources",
    "source and block",
    source=(pa.int32(), "Number of the source, from 1 for the strongest at first."),
    label=(pa.string(), "`cardiac`, `fetal`, `mains` or `noise`."),
    start_s=(_NUMBER, "Start of the block on which the direction was learned."),
    end_s=(_NUMBER, "End of that block. There is one block unless `track` is set."),
    rms_mv=(_NUMBER, "Singular value over the root of the block's number of samples."),
    energy_share=(_NUMBER, "Share of the block's energy above 0.7 Hz, 0 to 1."),
    direction=(
        pa.list_(pa.float64()),
        "Unit mixing direction, a weight for each lead. The source is signal @ direction.",
    ),
    solver=(pa.string(), "`lapack` if chosen, or if the chosen one did not converge."),
)

FETAL = TableSchema.of(
    "fetal",
    "record that was searched for a fetal ECG",
    leads=(pa.list_(pa.string()), "The leads that were used."),
    n_beats=(pa.int64(), "Number of fetal beats."),
    reason=(pa.string(), "Why there are none, or null."),
    coverage=(_NUMBER, "Share of the record, 0 to 1, in which the fetus is followed."),
    rate_bpm=(_NUMBER, "Median fetal heart rate."),
    maternal_rate_bpm=(_NUMBER, "Median heart rate of the mother."),
)

FETAL_BEATS = TableSchema.of(
    "fetal_beats",
    "fetal beat",
    sample=(pa.int64(), "Sample number of the QRS complex."),
    time_s=(_NUMBER, "Time from the start of the record."),
    rr_ms=(_NUMBER, "Interval since the beat before; null for the first after a gap."),
    statistic=(_NUMBER, "Matched filter output, in standard deviations of the noise."),
    confidence=(_NUMBER, "From 0.5 to 1: how clear this beat and its neighbours are."),
)

MATERNAL_BEATS = TableSchema.of(
    "maternal_beats",
    "beat of the mother in a record that was searched for a fetal ECG",
    sample=(pa.int64(), "Sample number of a QRS complex of her usual shape."),
    time_s=(_NUMBER, "Time from the start of the record."),
)

FETAL_RATE = TableSchema.of(
    "fetal_rate",
    "second of a record with fetal beats",
    time_s=(_NUMBER, "Middle of the second."),
    rate_bpm=(_NUMBER, "Fetal heart rate; null where the fetus is lost."),
    confidence=(_NUMBER, "That of the next beat; 0 where the fetus is lost."),
    maternal_rate_bpm=(_NUMBER, "The mother's heart rate; null where she is lost."),
)

FETAL_AVERAGE = TableSchema.of(
    "fetal_average",
    "lead of a record with fetal beats",
    lead=(pa.string(), "Name of the lead."),
    start_ms=(_NUMBER, "Time of the first sample, from the QRS complex."),
    fs_hz=(_NUMBER, "Sampling rate of `beat_mv`."),
    beat_mv=(_NUMBERS, "The averaged fetal beat, with the mother's ECG taken out."),
)
