"""The table of the rhythm step."""

import pyarrow as pa

from eigenbeat.core.table_schema import TableSchema

RHYTHM = TableSchema.of(
    "rhythm",
    "record, or window if `rhythm.window_s` is set",
    start_s=(pa.float64(), "Start of the time that the row describes."),
    end_s=(pa.float64(), "End of that time."),
    n_beats=(pa.int64(), "Beats of any kind."),
    n_nn_intervals=(
        pa.int64(),
        "NN intervals: those between two normal beats, with no gap or unusable time in them.",
    ),
    heart_rate_bpm=(
        pa.float64(),
        "Mean rate over beats of any kind, leaving out gaps and unusable time.",
    ),
    mean_nn_ms=(pa.float64(), "Mean NN interval."),
    pr_ms=(
        pa.float64(),
        "Median P onset to QRS onset of normal beats; null if most have no P wave.",
    ),
    qrs_ms=(pa.float64(), "Median QRS onset to QRS offset of normal beats."),
    qt_ms=(pa.float64(), "Median QRS onset to T offset of normal beats."),
    qtc_bazett_ms=(pa.float64(), "Median of QT / RR^(1/2), with RR in seconds."),
    qtc_fridericia_ms=(pa.float64(), "Median of QT / RR^(1/3), with RR in seconds."),
    sdnn_ms=(pa.float64(), "Standard deviation of the NN intervals."),
    rmssd_ms=(pa.float64(), "RMS difference between NN intervals that share a beat."),
    pnn50_percent=(pa.float64(), "Share of those differences that exceed 50 ms."),
    lf_ms2=(pa.float64(), "Power of the NN intervals from 0.04 to 0.15 Hz."),
    hf_ms2=(pa.float64(), "Power of the NN intervals from 0.15 to 0.4 Hz."),
    reason=(pa.string(), "Why values of this row are null; null if none is."),
)
