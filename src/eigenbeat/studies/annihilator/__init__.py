"""Reproduce table 1 of Nair and Marziliano, for the published and the default method."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import pyarrow as pa

from eigenbeat.ecg.quality.annihilator_rule import beat_coefficients, middle_beat
from eigenbeat.ecg.quality.powers import N_PULSES
from eigenbeat.readers.source import SourceRecord
from eigenbeat.settings import Settings
from eigenbeat.studies.annihilator.experiment import (
    N_LEADS,
    Experiment,
    Outcome,
    flag_as_published,
    flag_by_residuals,
    peak_amplitude,
    real_pieces,
    simulated_pieces,
)
from eigenbeat.studies.annihilator.figures import draw_outcomes, draw_pulses
from eigenbeat.studies.result import StudyResult
from eigenbeat.subspace.pulses import explained_share, recover_pulses

N_RUNS = 1000
MAX_PIECES = 250
PAPER = {-5: Outcome(100, 0), 0: Outcome(100, 0), 5: Outcome(90.4, 108), 10: Outcome(56.3, 521)}


def run_study(
    records: Sequence[SourceRecord], settings: Settings, *, seed: int = 0, scale: float = 1.0
) -> StudyResult:
    """Run on `records`, or on simulated pieces. `scale` multiplies the pieces and the runs."""
    n_runs, n_pieces = max(round(N_RUNS * scale), 1), max(round(MAX_PIECES * scale), 1)
    pieces = (
        real_pieces(records, settings, n_pieces) if records else simulated_pieces(n_pieces, seed)
    )
    experiment = Experiment(pieces, n_runs, seed)
    methods = {"published": flag_as_published, "default": flag_by_residuals(settings)}
    curves = {
        ("published", "peak"): replace(experiment, reference=peak_amplitude),
        ("published", "rms"): experiment,
        ("default", "rms"): experiment,
    }
    rows = [
        {"method": "paper", "snr_of": "unstated", "snr_db": snr_db, **vars(outcome)}
        for snr_db, outcome in PAPER.items()
    ]
    metrics: dict[str, float] = {}
    for ((method, snr_of), variant), snr_db in product(curves.items(), PAPER):
        outcome = vars(variant.outcome(methods[method], snr_db))
        rows.append({"method": method, "snr_of": snr_of, "snr_db": snr_db, **outcome})
        prefix = f"{method}_{snr_of}_{snr_db}db".replace("-", "minus")
        metrics |= {f"{prefix}_{name}": value for name, value in outcome.items()}
    unflagged = {
        method: 100 * float(np.mean([not flag(p, p.recording.signal).any() for p in pieces]))
        for method, flag in methods.items()
    }
    metrics |= {f"{method}_unflagged_percent": share for method, share in unflagged.items()}

    beats = [middle_beat(p.recording.signal.T, p.recording.fs, p.beats) for p in pieces]
    coefficients = [beat_coefficients(beat) for beat in beats]
    shares = [explained_share(one, recover_pulses(one, N_PULSES)) for one in coefficients]
    pulse_fit = {
        "piece": np.repeat(np.arange(len(pieces)), N_LEADS),
        "lead": [lead for piece in pieces for lead in piece.recording.leads],
        "explained_share": np.ravel(shares),
    }
    origin = ", ".join(sorted({record.database for record in records})) or "the simulator"
    return StudyResult(
        tables={
            "noisy_leads": pa.Table.from_pylist(rows),
            "no_noise_added": pa.table(
                {"method": list(unflagged), "unflagged_pieces_percent": list(unflagged.values())}
            ),
            "pulse_fit": pa.table(pulse_fit),
        },
        figures={
            "noisy_leads": draw_outcomes(rows),
            "pulses": draw_pulses(coefficients[0], pieces[0].recording.leads),
        },
        metrics=metrics,
        headline=("noisy_leads", "no_noise_added"),
        data=f"{len(pieces)} pieces of 10 s and 12 leads at 200 Hz from {origin}, "
        f"with {n_runs} runs at each SNR.",
    )
