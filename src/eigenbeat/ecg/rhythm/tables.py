"""The table of the rhythm step."""

import pyarrow as pa

from eigenbeat.core.table_schema import Column, TableSchema

RHYTHM = TableSchema(
    "rhythm",
    "record, or window if `rhythm.window_s` is set",
    (
        Column("start_s", pa.float64(), "Start of the time that the row describes."),
        Column("end_s", pa.float64(), "End of that time."),
        Column("n_beats", pa.int64(), "Beats of any kind."),
        Column(
            "n_nn_intervals",
            pa.int64(),
            "NN intervals: those between two normal beats, with no gap or unusable time in them.",
        ),
        Column(
            "heart_rate_bpm",
            pa.float64(),
            "Mean rate over beats of any kind, leaving out gaps and unusable time.",
        ),
        Column("mean_nn_ms", pa.float64(), "Mean NN interval."),
        Column(
            "pr_ms",
            pa.float64(),
            "Median P onset to QRS onset of normal beats; null if most have no P wave.",
        ),
        Column("qrs_ms", pa.float64(), "Median QRS onset to QRS offset of normal beats."),
        Column("qt_ms", pa.float64(), "Median QRS onset to T offset of normal beats."),
        Column("qtc_bazett_ms", pa.float64(), "Median of QT / RR^(1/2), with RR in seconds."),
        Column("qtc_fridericia_ms", pa.float64(), "Median of QT / RR^(1/3), with RR in seconds."),
        Column("sdnn_ms", pa.float64(), "Standard deviation of the NN intervals."),
        Column("rmssd_ms", pa.float64(), "RMS difference between NN intervals that share a beat."),
        Column("pnn50_percent", pa.float64(), "Share of those differences that exceed 50 ms."),
        Column("lf_ms2", pa.float64(), "Power of the NN intervals from 0.04 to 0.15 Hz."),
        Column("hf_ms2", pa.float64(), "Power of the NN intervals from 0.15 to 0.4 Hz."),
        Column("reason", pa.string(), "Why values of this row are null; null if none is."),
    ),
)
