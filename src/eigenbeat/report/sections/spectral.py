"""The averaged P wave and QRS complex, their spectra, and late potentials."""

from collections.abc import Iterator

import numpy as np

from eigenbeat.core.text import counted
from eigenbeat.ecg.spectral import conventional
from eigenbeat.ecg.spectral.tables import AVERAGED_BEATS, ENSEMBLES, LATE_POTENTIALS, SPECTRA
from eigenbeat.report.blocks import Block, block, figure, sentence
from eigenbeat.report.drawing import BLACK, BLUE, ORANGE
from eigenbeat.report.drawing.chart import HALF, THIRD, Axis, Chart, beat_chart
from eigenbeat.report.stored import Row, StoredRecord

_WAVES = {"p": ("P wave", "atrial"), "qrs": ("QRS complex", "ventricular")}
_METHODS = {"music": "MUSIC", "ev": "EV", "modified_ev": "modified EV"}
_SCORES = {"likelihood": "a log likelihood ratio", "pseudo_spectra": "from the pseudo-spectra"}
_BEFORE_MS, _AFTER_MS = 50.0, 100.0  # shown around a wave
_SHADE = "#cfd8e059"


def averaged_waves(record: StoredRecord) -> Iterator[Block]:
    late_potentials = {row["kind"]: row for row in record.rows(LATE_POTENTIALS)}
    for ensemble in record.rows(ENSEMBLES):
        name, kind = _WAVES[ensemble["wave"]]
        axes = record.rows(AVERAGED_BEATS, wave=ensemble["wave"])
        if axes and axes[0]["average_uv"]:
            yield from _average(record, name, ensemble, axes, late_potentials[kind])
        else:
            yield sentence(f"no averaged {name}: {ensemble['reason']}")
    rows = late_potentials.values()
    if known := [r for r in rows if (r["score"], r["filtered_duration_ms"]) != (None, None)]:
        yield block("late_potentials", known)
        score = _SCORES[record.settings.spectral.score]
        yield f"The burst score is {score}, and a research measure."
    for reason in dict.fromkeys(row["reason"] for row in rows if row["reason"]):
        kinds = " and ".join(row["kind"] for row in rows if row["reason"] == reason)
        yield sentence(f"{kinds} late potentials: {reason}")


def _average(
    record: StoredRecord, name: str, ensemble: Row, axes: list[Row], measured: Row
) -> Iterator[Block]:
    """One wave's average, the usual plot of a signal-averaged ECG, and the spectra."""
    average_uv, fs = np.array([row["average_uv"] for row in axes], float).T, axes[0]["rate_hz"]
    time_ms = axes[0]["start_ms"] + 1000 * np.arange(len(average_uv)) / fs
    wave_ms = ensemble["onset_ms"], ensemble["offset_ms"]
    shown = slice(*np.searchsorted(time_ms, [wave_ms[0] - _BEFORE_MS, wave_ms[1] + _AFTER_MS]))
    duration_ms, is_atrial = measured["filtered_duration_ms"], measured["kind"] == "atrial"
    width = HALF if duration_ms is None else THIRD

    y = Axis.around(f"Amplitude ({record.unit('µV')})", average_uv[shown])
    chart = beat_chart(time_ms[shown], y, width)
    chart.box(wave_ms, None, _SHADE, "wave")
    chart.lines(time_ms[shown], average_uv[shown].T, [row["axis"] for row in axes])
    yield figure(f"Averaged {name}", chart, counted(ensemble["n_beats"], "beat"))

    if duration_ms is not None:
        criteria = getattr(record.settings.spectral, measured["kind"])
        n_rows = len(time_ms) - is_atrial * round(conventional.QRS_CLEARANCE_MS * fs / 1000)
        turn = min(int(np.searchsorted(time_ms, np.mean(wave_ms))), n_rows - 1)
        band_hz = criteria.low_hz, criteria.high_hz
        level_uv = conventional.filtered_magnitude(average_uv[:n_rows], fs, band_hz, turn)[shown]
        chart = beat_chart(time_ms[shown], Axis("Magnitude (µV)", 0, 1.05 * level_uv.max()), THIRD)
        end_ms = measured["filtered_onset_ms"] + duration_ms
        chart.box((measured["filtered_onset_ms"], end_ms), None, _SHADE, "duration")
        terminal = f"last {criteria.terminal_ms:g} ms"
        chart.box((end_ms - criteria.terminal_ms, end_ms), None, ORANGE, terminal, opacity=0.3)
        if not is_atrial:
            chart.level(conventional.LOW_AMPLITUDE_UV)
        chart.line(time_ms[:n_rows][shown], level_uv, BLACK, width=1.2)
        band = f"{measured['low_hz']:g} to {measured['high_hz']:g} Hz"
        yield figure(f"Filtered {name}, {band}", chart)
    yield _spectra(record.rows(SPECTRA, wave=ensemble["wave"]), name, width)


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
    return figure(f"Pseudo-spectra at the end of the {name}", chart)
