"""The averaged P wave and QRS complex, their spectra, and late potentials."""

from collections.abc import Iterator

import numpy as np

from eigenbeat.report.blocks import (
    NO_VALUE,
    Block,
    Figure,
    NotShownError,
    Table,
    counted,
    number,
    sentence,
)
from eigenbeat.report.drawing.axes import Axis
from eigenbeat.report.drawing.chart import HALF, Chart
from eigenbeat.report.palette import PALETTE
from eigenbeat.report.stored import Row, StoredRecord
from eigenbeat.store.schemas.spectral import AVERAGED_BEATS, ENSEMBLES, LATE_POTENTIALS, SPECTRA

_WAVES = {"p": "P wave", "qrs": "QRS complex"}
_METHODS = {"music": "MUSIC", "ev": "EV", "modified_ev": "modified EV"}
_VERDICTS = {True: "met", False: "not met", None: NO_VALUE}
_MARGIN_MS = 80.0  # shown on each side of a wave


def averaged_waves(record: StoredRecord) -> Iterator[Block]:
    ensembles = record.rows(ENSEMBLES)
    if not ensembles:
        raise NotShownError("no beats were averaged")
    for ensemble in ensembles:
        name = _WAVES[ensemble["wave"]]
        if axes := record.rows(AVERAGED_BEATS, wave=ensemble["wave"]):
            yield _average(record, ensemble, axes, name)
            yield _spectra(record.rows(SPECTRA, wave=ensemble["wave"]), name)
        else:
            yield sentence(f"no averaged {name}: {ensemble['reason']}")
    yield from _late_potentials(record.rows(LATE_POTENTIALS))


def _average(record: StoredRecord, ensemble: Row, axes: list[Row], name: str) -> Figure:
    averages = np.array([row["average_uv"] for row in axes], float)
    time_ms = axes[0]["start_ms"] + 1000 * np.arange(averages.shape[1]) / axes[0]["rate_hz"]
    onset_ms, offset_ms = ensemble["onset_ms"], ensemble["offset_ms"]
    shown = (time_ms >= onset_ms - _MARGIN_MS) & (time_ms <= offset_ms + _MARGIN_MS)
    x = Axis("Time from the beat (ms)", time_ms[shown][0], time_ms[shown][-1])
    chart = Chart(x, Axis.around(f"Amplitude ({record.unit('µV')})", averages[:, shown]), HALF)
    chart.box((onset_ms, offset_ms), None, "#cfd8e0", name, opacity=0.35)
    for row, average, colour in zip(axes, averages, PALETTE, strict=False):
        chart.line(time_ms[shown], average[shown], colour, row["axis"])
    note = counted(ensemble["n_beats"], "beat")
    if ensemble["noise_uv"] is not None and record.facts["calibrated"]:
        note += f", noise {ensemble['noise_uv']:,.2f} µV"
    return Figure.of(f"Averaged {name}", chart, note)


def _spectra(rows: list[Row], name: str) -> Block:
    spectra = [row for row in rows if row["level_db"]]
    if not spectra:
        return sentence(
            f"no spectrum of the {name}: {rows[0]['reason'] if rows else 'none stored'}"
        )
    x = Axis("Frequency (Hz)", 0, spectra[0]["step_hz"] * (len(spectra[0]["level_db"]) - 1))
    chart = Chart(x, Axis.around("Level (dB)", *(row["level_db"] for row in spectra)), HALF)
    for k, (row, colour) in enumerate(zip(spectra, PALETTE, strict=False)):
        frequencies_hz = row["step_hz"] * np.arange(len(row["level_db"]))
        label = _METHODS.get(row["method"], row["method"])
        chart.line(frequencies_hz, row["level_db"], colour, label, width=2.4 - 0.6 * k)
    return Figure.of(f"Pseudo-spectra of the {name}", chart, "peaks, not powers")


def _late_potentials(rows: list[Row]) -> Iterator[Block]:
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
    for row in rows:
        if row["reason"]:
            yield sentence(f"{row['kind']} late potentials: {row['reason']}")
