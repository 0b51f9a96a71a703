"""Each pass's network is fitted on the candidates that the passes before it propose."""

import warnings
from collections.abc import Iterable, Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from benchmarks.labelled import TOLERANCE_S, Labelled
from eigenbeat.ecg.beats import DEFAULTS
from eigenbeat.ecg.beats.front import RATE_HZ, prepare
from eigenbeat.ecg.beats.network import Network
from eigenbeat.ecg.beats.passes import Candidates, Search
from eigenbeat.ecg.beats.tracks import nearest
from eigenbeat.ecg.population import default_model
from eigenbeat.subspace.arrays import Indices, Mask, Matrix, Vector

SAME_S = 0.05  # a second candidate this near a beat is neither right nor wrong
EASY_LOG_ODDS = 5.0  # beyond this, on the right side, only a share of the candidates is kept
EASY_SHARE = 0.15
SCHEDULE = ((3e-3, 5), (1e-3, 3), (2e-4, 2))  # learning rate and epochs


def collect(
    records: Iterable[Labelled], earlier: Sequence[Network], judge: Network | None
) -> tuple[Matrix, Mask, Vector]:
    """Features, truth and weights. `judge` is a rough network that tells which ones are easy."""
    rng, parts = np.random.default_rng(0), []
    for record in records:
        if (candidates := _candidates(record, earlier)) is None:
            continue
        truth, fair = _truth(record, candidates.positions)
        share = np.ones(len(truth))
        if judge:
            margin = judge.log_odds(candidates.features) * np.where(truth, 1, -1)
            share = np.exp(EASY_LOG_ODDS - margin.clip(0, 20)).clip(EASY_SHARE, 1)
        kept = fair & (rng.random(len(truth)) < share)
        parts.append((candidates.features[:, kept].T, truth[kept], 1 / share[kept]))
    features, truth, weights = map(np.concatenate, zip(*parts, strict=True))
    return features, truth, weights


def fit(features: Matrix, truth: Mask, weights: Vector, hidden: tuple[int, ...]) -> Network:
    mean, spread = features.mean(axis=0), features.std(axis=0) + 1e-3
    standard = (features - mean) / spread
    classifier = MLPClassifier(
        hidden, alpha=0.02, batch_size=512, warm_start=True, random_state=0, tol=0
    )
    for rate, epochs in SCHEDULE:
        classifier.set_params(learning_rate_init=rate, max_iter=epochs)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            classifier.fit(standard, truth, sample_weight=weights.astype(np.float32))
    matrices, biases = [matrix.T for matrix in classifier.coefs_], classifier.intercepts_
    matrices[0] = matrices[0] / spread
    biases[0] = biases[0] - matrices[0] @ mean
    layers = [np.column_stack(layer) for layer in zip(matrices, biases, strict=True)]
    # Weight decay leaves denormal numbers in unused units, and they are slow to multiply.
    return Network(tuple((each * (np.abs(each) > 1e-8)).astype(np.float32) for each in layers))


def _candidates(record: Labelled, earlier: Sequence[Network]) -> Candidates | None:
    if (working := prepare(record.signal, record.fs)) is None:
        return None
    search = Search(working, DEFAULTS, default_model())
    candidates: Candidates | None = search.first_candidates()
    for network in earlier:
        if candidates is not None:
            candidates = search.next_candidates(candidates, network.log_odds(candidates.features))
    return candidates if candidates and len(candidates.positions) else None


def _truth(record: Labelled, positions: Indices) -> tuple[Mask, Mask]:
    """Which candidates are beats, and which can be judged at all."""
    samples = positions * record.fs / RATE_HZ
    truth, fair = np.zeros(len(samples), dtype=bool), np.ones(len(samples), dtype=bool)
    if len(record.beats):
        closest = nearest(samples, record.beats)
        truth[closest[np.abs(samples[closest] - record.beats) < 0.7 * TOLERANCE_S * record.fs]] = (
            True
        )
        distance = np.abs(record.beats[nearest(record.beats, samples)] - samples)
        fair = truth | (distance > SAME_S * record.fs)
    for start, stop in record.unscored:
        fair &= (samples < start) | (samples > stop)
    return truth, fair
