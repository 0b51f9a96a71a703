"""Any table, saved in any of the ways that people save one, reads back equal."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from eigenbeat.readers.discovery import discover
from eigenbeat.readers.opening import read
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.readers.text import file
from tests.readers.writers import write

LEADS = ["I", "II", "III", "aVR", "V1", "V5"]
TITLES = ["Ward 3, bed 12", "Patient: Jane Doe", "Exported 2024-03-04 10:00", "Low-pass;150 Hz", ""]
BEFORE_MIDNIGHT = datetime(2024, 3, 4, 23, 59, 59, 700_000)
AXES = {  # heading, unit, the cell for sample k at time t, and whether it gives the rate
    "samples": ("sample", "", lambda k, t: str(k + 1), False),
    "seconds": ("time", "s", lambda k, t: f"{t:.6f}", True),
    "rounded seconds": ("Zeit", "s", lambda k, t: f"{t + 17:.3f}", True),
    "milliseconds": ("t", "ms", lambda k, t: f"{1000 * t:.2f}", True),
    "unix": ("timestamp", "", lambda k, t: f"{1.7e9 + t:.5f}", True),
    "clock": ("Time", "", lambda k, t: f"{BEFORE_MIDNIGHT + timedelta(0, t):%H:%M:%S.%f}", True),
    "iso": ("when", "", lambda k, t: f"{BEFORE_MIDNIGHT + timedelta(0, t):%FT%T.%f}", True),
}


def save_somehow(path, rng):
    """Returns the signal in mV, the rate, the names and the options that reading needs."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    n_rows, n_leads, fs = rng.integers(300, 500), pick(1, 2, 3, 6), pick(128, 250, 360, 500)
    unit, per_mv, digits = pick(("mV", 1, 3), ("µV", 1000, 1), ("uV", 1000, 2), ("V", 1e-3, 6))
    signal = rng.normal(0, 0.4, (n_rows, n_leads)).round(3)
    delimiter = pick(",", ", ", ";", "\t", " ", "   ", "|")
    decimal = "." if "," in delimiter else pick(".", ",")
    missing = pick("NaN", "-", "NA") if delimiter.isspace() or n_leads == 1 else pick("", "-")
    signal[1:-1][rng.random((n_rows - 2, n_leads)) < pick(0, 0.01)] = np.nan
    cells = [[missing if np.isnan(v) else f"{v * per_mv:.{digits}f}" for v in r] for r in signal]
    names, units = LEADS[:n_leads], [unit] * n_leads
    has_names, has_rate = pick(True, True, False), False
    if axis := pick(None, *AXES):
        heading, time_unit, cell_at, has_rate = AXES[axis]
        has_rate &= has_names or axis != "milliseconds"
        cells = [[cell_at(k, k / fs), *row] for k, row in enumerate(cells)]
        names, units = [heading, *names], [time_unit, *units]
    quote = pick("", "", '"') if delimiter in ",;\t" else ""
    lines = [delimiter.join(quote + c.replace(".", decimal) + quote for c in row) for row in cells]
    for _ in range(pick(0, 3)):
        lines.insert(rng.integers(len(lines) + 1), "")
    head = list(rng.choice(TITLES, pick(0, 1, 3)))
    if not has_rate and pick(True, False):
        head.append(pick(f"# fs = {fs}", f"Sampling rate: {fs} Hz", f"Sample Rate;{fs} hertz"))
        has_rate = True
    if has_names and pick(True, False):
        head += [delimiter.join(names), delimiter.join(f"[{u or '-'}]" for u in units)]
    elif has_names:
        head.append(
            delimiter.join(f"{n} ({u})" if u else n for n, u in zip(names, units, strict=True))
        )
    elif not axis and n_leads == 1 and decimal == ",":
        head.append("ECG 1")
    newline = pick("\n", "\r\n", "\r")
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac-roman")
    write(path, newline.join(head + lines) + pick("", newline), encoding)
    options = {
        "fs": None if has_rate else fs,
        "unit": None if has_names else unit.replace("µ", "u"),
    }
    expected = LEADS[:n_leads] if has_names else [f"ECG{k + 1}" for k in range(n_leads)]
    return signal, fs, expected, options


@pytest.mark.parametrize("seeds", [range(k, k + 60) for k in range(0, 300, 60)], ids=str)
@pytest.mark.slow
def test_any_table_reads_back_equal(tmp_path, monkeypatch, seeds):
    monkeypatch.setattr(file, "BLOCK_CHARACTERS", 3000)  # both parsers take turns within a file
    for seed in seeds:
        path = tmp_path / f"{seed}.txt"
        signal, fs, leads, options = save_somehow(path, np.random.default_rng(seed))
        recording = read(path, **options)
        assert (recording.fs, list(recording.leads), recording.calibrated) == (fs, leads, True), (
            seed
        )
        np.testing.assert_allclose(recording.signal, signal, atol=1e-9, err_msg=f"seed {seed}")
    assert len(discover([str(tmp_path)], ReadSettings())) == len(seeds)
