"""The table of the detection step."""

import pyarrow as pa

from eigenbeat.core.table_schema import Column, TableSchema

BEATS = TableSchema(
    "beats",
    "beat",
    (
        Column("sample", pa.int64(), "Sample of the QRS complex's main deflection."),
        Column("time_s", pa.float64(), "The same instant, from the start of the record."),
        Column(
            "statistic",
            pa.float32(),
            "GLRT statistic: the beat's whitened energy in the record's KLT subspace, over the "
            "noise power around it. Gaussian noise alone averages p × q.",
        ),
        Column("cluster", pa.int16(), "Shape of the QRS complex; 0 is the record's commonest."),
        Column("p_onset", pa.int64(), "First sample of the P wave; null with no P wave."),
        Column("p_offset", pa.int64(), "Last sample of the P wave; null with no P wave."),
        Column("qrs_onset", pa.int64(), "First sample of the QRS complex; null if not found."),
        Column("qrs_offset", pa.int64(), "Last sample of the QRS complex; null if not found."),
        Column("t_offset", pa.int64(), "Last sample of the T wave; null if not found."),
        Column(
            "klt_coefficients_mv",
            pa.list_(pa.float32()),
            "The p × q matrix W, row by row: the QRS complex is about T W Sᵀ, with the first "
            "vectors of `bases`.",
        ),
    ),
)
