"""The tables of the spectral step."""

import pyarrow as pa

from eigenbeat.core.table_schema import Column, TableSchema

_NUMBER = pa.float32()
_NUMBERS = pa.list_(pa.float32())
_WAVE = Column("wave", pa.string(), "`p` or `qrs`: the wave on which the beats are aligned.")

ENSEMBLES = TableSchema(
    "ensembles",
    "wave",
    (
        _WAVE,
        Column("reason", pa.string(), "Why there is no ensemble; null if there is one."),
        Column("n_beats", pa.int32(), "Clean beats of the dominant shape that were averaged."),
        Column("noise_uv", _NUMBER, "Noise left in the average: RMS vector magnitude, 40–250 Hz."),
        Column("onset_ms", _NUMBER, "Start of the wave, from the beat's mark."),
        Column("offset_ms", _NUMBER, "End of the wave, from the beat's mark."),
        Column("rank", pa.int32(), "Eigenvectors kept by the adaptive filter."),
        Column("eigenvalue_shares", _NUMBERS, "Share of the energy on each of them."),
        Column(
            "compression_ratio", _NUMBER, "Samples for each number kept, with the basis counted."
        ),
        Column("error_percent", _NUMBER, "RMS of what the filter removes, over that of the wave."),
    ),
)

AVERAGED_BEATS = TableSchema(
    "averaged_beats",
    "wave and axis",
    (
        _WAVE,
        Column("axis", pa.string(), "A Frank lead, or spatial component `PC1`, `PC2` or `PC3`."),
        Column("start_ms", _NUMBER, "Time of the first value, from the beat's mark."),
        Column("rate_hz", pa.float64(), "Sampling rate of the values."),
        Column(
            "average_uv",
            _NUMBERS,
            "The average: for `qrs` the whole beat, for `p` from 50 ms before it to the QRS.",
        ),
    ),
)

ENSEMBLE_BEATS = TableSchema(
    "ensemble_beats",
    "wave and averaged beat",
    (
        _WAVE,
        Column("sample", pa.int64(), "The beat's `sample` in `beats`."),
        Column("shift_ms", _NUMBER, "How much later than in the average the wave lies."),
        Column("coefficients_uv", _NUMBERS, "The wave's coordinates in the record's eigenbasis."),
    ),
)

SPECTRA = TableSchema(
    "spectra",
    "wave and method",
    (
        _WAVE,
        Column("method", pa.string(), "`music`, `ev` or `modified_ev`."),
        Column("matrix", pa.string(), "`lag` or `ensemble`: the correlation matrix."),
        Column("reason", pa.string(), "Why there is no spectrum; null if there is one."),
        Column("first_eigenvalue", pa.int32(), "p1, the first eigenvector used, counted from 1."),
        Column("last_eigenvalue", pa.int32(), "p2, the last eigenvector used."),
        Column("step_hz", _NUMBER, "Spacing of `level_db`, which starts at 0 Hz."),
        Column(
            "level_db",
            _NUMBERS,
            "Pseudo-spectrum of the slopes from the wave's last 20 ms on, below its maximum.",
        ),
        Column("peaks_hz", _NUMBERS, "Up to five peaks, highest first."),
        Column(
            "high_frequency_share",
            _NUMBER,
            "Share of the pseudo-spectrum's area above `spectral.high_frequency_hz`.",
        ),
    ),
)

LATE_POTENTIALS = TableSchema(
    "late_potentials",
    "kind",
    (
        Column("kind", pa.string(), "`atrial` or `ventricular`."),
        Column("reason", pa.string(), "Why values of this row are null; null if all are measured."),
        Column(
            "score",
            pa.float64(),
            "Evidence for a burst after the wave; a research measure. With `spectral.score` at "
            "`likelihood`, a log likelihood ratio. At `pseudo_spectra`, the area of the wave's "
            "`spectra` above `spectral.high_frequency_hz` over that below, as their mean in dB.",
        ),
        Column(
            "peak_hz",
            _NUMBER,
            "Frequency of the likeliest burst, or at `pseudo_spectra` MUSIC's highest peak among "
            "the high frequencies. Arbitrary if the score is low.",
        ),
        Column(
            "burst_ms", _NUMBER, "Middle of that burst, from the beat's mark; `likelihood` only."
        ),
        Column("burst_rms_uv", _NUMBER, "Its RMS vector magnitude on `axes`; `likelihood` only."),
        Column("positive", pa.bool_(), "Whether the conventional criteria are met."),
        Column("filtered_duration_ms", _NUMBER, "Duration of the filtered wave."),
        Column("terminal_rms_uv", _NUMBER, "RMS of its end: by default RMS20 (P) or RMS40 (QRS)."),
        Column("las40_ms", _NUMBER, "Time for which the filtered QRS ends below 40 µV; not for P."),
        Column("filtered_onset_ms", _NUMBER, "Start of the filtered wave, from the beat's mark."),
        Column("noise_uv", _NUMBER, "Noise left in the filtered average, as RMS vector magnitude."),
        Column("n_beats", pa.int32(), "Beats in the average."),
        Column("low_hz", _NUMBER, "Lower edge of the filter."),
        Column("high_hz", _NUMBER, "Upper edge of the filter, at most half the sampling rate."),
        Column("axes", pa.list_(pa.string()), "The Frank leads or components that were measured."),
    ),
)
