"""Table 1 of Nair and Marziliano, for the published and the default method."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np
import pyarrow as pa

from eigenbeat.core.arrays import ComplexArray
from eigenbeat.ecg.quality.powers import N_PULSES
from eigenbeat.ecg.quality.published import AFTER_S, BEFORE_S, beat_coefficients, middle_beat
from eigenbeat.readers.source import SourceRecord
from eigenbeat.settings import Settings
from eigenbeat.studies.annihilator.experiment import (
    Experiment,
    Outcome,
    judge_as_published,
    judge_by_residuals,
    peak_amplitude,
)
from eigenbeat.studies.annihilator.figures import draw_outcomes, draw_pulses
from eigenbeat.studies.annihilator.pieces import Piece, real_pieces, simulated_pieces
from eigenbeat.studies.result import StudyResult
from eigenbeat.subspace.pulses import explained_share, recover_pulses

N_RUNS = 1000
MAX_PIECES = 250
PAPER = {-5: Outcome(100, 0), 0: Outcome(100, 0), 5: Outcome(90.4, 108), 10: Outcome(56.3, 521)}


def run_study(
    records: Sequence[SourceRecord], settings: Settings, *, seed: int = 0, scale: float = 1.0
) -> StudyResult:
    """With no records, the pieces are simulated. `scale` multiplies the pieces and the runs."""
    n_runs, n_pieces = max(round(N_RUNS * scale), 1), max(round(MAX_PIECES * scale), 1)
    pieces = (
        real_pieces(records, settings, n_pieces) if records else simulated_pieces(n_pieces, seed)
    )
    experiment = Experiment(pieces, n_runs, seed)
    judges = {"published": judge_as_published, "default": judge_by_residuals(settings)}
    curves = {
        ("published", "peak"): replace(experiment, reference=peak_amplitude),
        ("published", "rms"): experiment,
        ("default", "rms"): experiment,
    }
    outcomes = {("paper", "unstated", snr_db): outcome for snr_db, outcome in PAPER.items()}
    metrics: dict[str, float] = {}
    for (method, snr_of), variant in curves.items():
        for snr_db in PAPER:
            outcome = outcomes[method, snr_of, snr_db] = variant.outcome(judges[method], snr_db)
            prefix = f"{method}_{snr_of}_{snr_db}db".replace("-", "minus")
            metrics |= {f"{prefix}_{name}": value for name, value in asdict(outcome).items()}
    table = pa.Table.from_pylist(
        [
            {"method": method, "snr_of": snr_of, "snr_db": snr_db, **asdict(outcome)}
            for (method, snr_of, snr_db), outcome in outcomes.items()
        ]
    )
    unflagged = {
        method: 100 * float(np.mean([not judge(p, p.recording.signal).any() for p in pieces]))
        for method, judge in judges.items()
    }
    metrics |= {f"{method}_unflagged_percent": share for method, share in unflagged.items()}

    example = _coefficients(pieces[0])
    pulses = recover_pulses(example, N_PULSES)
    origin = ", ".join(sorted({record.database for record in records})) or "the simulator"
    return StudyResult(
        tables={
            "noisy_leads": table,
            "no_noise_added": pa.table(
                {"method": list(unflagged), "unflagged_pieces_percent": list(unflagged.values())}
            ),
            "pulse_fit": _pulse_fit(pieces),
        },
        figures={
            "noisy_leads": draw_outcomes(table),
            "pulses": draw_pulses(example, pulses, pieces[0].recording.leads, BEFORE_S + AFTER_S),
        },
        metrics=metrics,
        headline=("noisy_leads", "no_noise_added"),
        data=f"{len(pieces)} pieces of 10 s and 12 leads at 200 Hz from {origin}, "
        f"with {n_runs} runs at each SNR.",
    )


def _coefficients(piece: Piece) -> ComplexArray:
    return beat_coefficients(middle_beat(piece.recording.signal.T, piece.recording.fs, piece.beats))


def _pulse_fit(pieces: Sequence[Piece]) -> pa.Table:
    """How much of each lead's beat the common pulses explain."""
    leads = [lead for piece in pieces for lead in piece.recording.leads]
    shares = [
        explained_share(coefficients, recover_pulses(coefficients, N_PULSES))
        for coefficients in map(_coefficients, pieces)
    ]
    piece_numbers = np.repeat(np.arange(len(pieces)), len(shares[0]))
    return pa.table({"piece": piece_numbers, "lead": leads, "explained_share": np.ravel(shares)})
