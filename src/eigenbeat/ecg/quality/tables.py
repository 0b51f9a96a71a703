"""The tables of the quality step."""

import pyarrow as pa

from eigenbeat.core.table_schema import Column, TableSchema

QUALITY = TableSchema(
    "quality",
    "lead and window",
    (
        Column("lead", pa.string(), "Name of the lead."),
        Column("start_s", pa.float64(), "Start of the window."),
        Column("end_s", pa.float64(), "End of the window."),
        Column(
            "score",
            pa.float64(),
            "From 0 to 1, where 1 is clean. Below 0.5 is noisy. Null if too short to judge.",
        ),
        Column("noisy", pa.bool_(), "Whether the lead is flagged in this window."),
        Column(
            "reason",
            pa.string(),
            "Why it is flagged: flat, clipped, missing, broadband noise, mains, baseline or "
            "motion. Null when it is not.",
        ),
        Column(
            "usable",
            pa.bool_(),
            "Whether the window's beats can be trusted, judged from all leads together.",
        ),
    ),
)

RECORD_QUALITY = TableSchema(
    "record_quality",
    "record",
    (
        Column("acceptable", pa.bool_(), "Whether the record as a whole is fit to be read."),
        Column("reason", pa.string(), "Why it is not acceptable. Null when it is."),
        Column("usable_share", pa.float64(), "Share of the time that is usable, from 0 to 1."),
        Column(
            "score", pa.float64(), "Mean score over leads and windows; null if too short to judge."
        ),
        Column("n_noisy_leads", pa.int32(), "Leads that are flagged at least half of the time."),
    ),
)
