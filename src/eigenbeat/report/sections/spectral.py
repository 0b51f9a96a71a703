"""The averaged P wave and QRS complex, their spectra, and late potentials."""

from collections.abc import Iterator

import numpy as np

from eigenbeat.core.text import counted
from eigenbeat.ecg.spectral.conventional import (
    LOW_AMPLITUDE_UV,
    QRS_CLEARANCE_MS,
    filtered_magnitude,
)
from eigenbeat.ecg.spectral.tables import AVERAGED_BEATS, ENSEMBLES, LATE_POTENTIALS, SPECTRA
from eigenbeat.report.blocks import NO_VALUE, Block, Figure, Table, number, sentence
from eigenbeat.report.drawing.chart import HALF, THIRD, Axis, Chart, beat_chart
from eigenbeat.report.stored import Row, StoredRecord
from eigenbeat.report.style import BLACK, BLUE, ORANGE

_WAVES = {"p": ("P wave", "atrial"), "qrs": ("QRS complex", "ventricular")}
_METHODS = {"music": "MUSIC", "ev": "EV", "modified_ev": "modified EV"}
_SCORES = {"likelihood": "a log likelihood ratio", "pseudo_spectra": "from the pseudo-spectra"}
_VERDICTS = {True: "met", False: "not met", None: NO_VALUE}
_BEFORE_MS, _AFTER_MS = 50.0, 100.0  # shown around a wave
_SHADE = "#cfd8e059"


def averaged_waves(record: StoredRecord) -> Iterator[Block]:
    late_potentials = {row["kind"]: row for row in record.rows(LATE_POTENTIALS)}
    for ensemble in record.rows(ENSEMBLES):
        name, kind = _WAVES[ensemble["wave"]]
        if not (axes := record.rows(AVERAGED_BEATS, wave=ensemble["wave"])):
            yield sentence(f"no averaged {name}: {ensemble['reason']}")
            continue
        average, measured = _Average(ensemble, axes), late_potentials[kind]
        width = HALF if measured["filtered_duration_ms"] is None else THIRD
        yield _waves(record, average, name, width)
        if measured["filtered_duration_ms"] is not None:
            yield _magnitude(record, average, measured, name)
        yield _spectra(record.rows(SPECTRA, wave=ensemble["wave"]), name, width)
    yield from _late_potentials(list(late_potentials.values()), record.settings.spectral.score)


class _Average:
    """`values_uv` has shape (n_samples, n_axes). `shown` are the rows on and around the wave."""

    def __init__(self, ensemble: Row, axes: list[Row]) -> None:
        self.ensemble, self.fs = ensemble, axes[0]["rate_hz"]
        self.names = [row["axis"] for row in axes]
        self.values_uv = np.array([row["average_uv"] for row in axes], float).T
        self.time_ms = axes[0]["start_ms"] + 1000 * np.arange(len(self.values_uv)) / self.fs
        self.wave_ms = ensemble["onset_ms"], ensemble["offset_ms"]
        ends_ms = self.wave_ms[0] - _BEFORE_MS, self.wave_ms[1] + _AFTER_MS
        self.shown = slice(*np.searchsorted(self.time_ms, ends_ms))


def _waves(record: StoredRecord, average: _Average, name: str, width: int) -> Figure:
    time_ms, values_uv = average.time_ms[average.shown], average.values_uv[average.shown]
    chart = beat_chart(time_ms, Axis.around(f"Amplitude ({record.unit('µV')})", values_uv), width)
    chart.box(average.wave_ms, None, _SHADE, "wave")
    chart.lines(time_ms, values_uv.T, average.names)
    return Figure.of(f"Averaged {name}", chart, counted(average.ensemble["n_beats"], "beat"))


def _magnitude(record: StoredRecord, average: _Average, measured: Row, name: str) -> Figure:
    """The usual plot of a signal-averaged ECG, from the stored average."""
    is_atrial = measured["kind"] == "atrial"
    spectral = record.settings.spectral
    criteria = spectral.atrial if is_atrial else spectral.ventricular
    n_rows = len(average.time_ms) - is_atrial * round(QRS_CLEARANCE_MS * average.fs / 1000)
    turn = min(int(np.searchsorted(average.time_ms, np.mean(average.wave_ms))), n_rows - 1)
    band_hz = criteria.low_hz, criteria.high_hz
    magnitude_uv = filtered_magnitude(average.values_uv[:n_rows], average.fs, band_hz, turn)
    time_ms, magnitude_uv = average.time_ms[:n_rows][average.shown], magnitude_uv[average.shown]
    y = Axis("Magnitude (µV)", 0, 1.05 * magnitude_uv.max())
    chart = beat_chart(average.time_ms[average.shown], y, THIRD)
    end_ms = measured["filtered_onset_ms"] + measured["filtered_duration_ms"]
    chart.box((measured["filtered_onset_ms"], end_ms), None, _SHADE, "duration")
    terminal = f"last {criteria.terminal_ms:g} ms"
    chart.box((end_ms - criteria.terminal_ms, end_ms), None, ORANGE, terminal, opacity=0.3)
    if not is_atrial:
        chart.level(LOW_AMPLITUDE_UV)
    chart.line(time_ms, magnitude_uv, BLACK, width=1.2)
    band = f"{measured['low_hz']:g} to {measured['high_hz']:g} Hz"
    return Figure.of(f"Filtered {name}, {band}", chart)


def _spectra(rows: list[Row], name: str, width: int) -> Block:
    spectra = [row for row in rows if row["level_db"]]
    if not spectra:
        reason = rows[0]["reason"] if rows else "none stored"
        return sentence(f"no spectrum of the {name}: {reason}")
    x = Axis("Frequency (Hz)", 0, spectra[0]["step_hz"] * (len(spectra[0]["level_db"]) - 1))
    chart = Chart(x, Axis.around("Level (dB)", *(row["level_db"] for row in spectra)), width)
    for row, colour in zip(spectra, (BLUE, ORANGE, BLACK), strict=False):
        frequencies_hz = row["step_hz"] * np.arange(len(row["level_db"]))
        label = _METHODS[row["method"]]
        # Modified EV often lies on EV, which must show through.
        chart.line(frequencies_hz, row["level_db"], colour, label, dashed=label == "modified EV")
    return Figure.of(f"Pseudo-spectra at the end of the {name}", chart)


def _late_potentials(rows: list[Row], score: str) -> Iterator[Block]:
    lines = [
        [
            row["kind"],
            _VERDICTS[row["positive"]],
            number(row["filtered_duration_ms"], 0, "ms"),
            number(row["terminal_rms_uv"], 1, "µV"),
            number(row["las40_ms"], 0, "ms"),
            number(row["noise_uv"], 2, "µV"),
            number(row["score"], 1),
            number(row["peak_hz"], 0, "Hz"),
        ]
        for row in rows
        if row["score"] is not None or row["filtered_duration_ms"] is not None
    ]
    if lines:
        conventional = ["Conventional criteria", "Filtered duration", "Terminal RMS", "LAS40"]
        headings = ["Late potentials", *conventional, "Noise", "Burst score", "Likeliest burst"]
        yield Table(headings, lines, n_text=2)
        yield f"The burst score is {_SCORES[score]}, and a research measure."
    kinds_by_reason: dict[str, list[str]] = {}
    for row in filter(lambda row: row["reason"], rows):
        kinds_by_reason.setdefault(row["reason"], []).append(row["kind"])
    for reason, kinds in kinds_by_reason.items():
        yield sentence(f"{' and '.join(kinds)} late potentials: {reason}")
