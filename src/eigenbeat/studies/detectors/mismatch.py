"""From the paper's model to real beats in real noise, giving up one assumption at a time."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from eigenbeat.core.arrays import Stack
from eigenbeat.studies.detectors.model import Model, at_snr, draw_noise, fit_noise, refit_spatial
from eigenbeat.studies.detectors.paper import Row
from eigenbeat.studies.detectors.subjects import Subject
from eigenbeat.studies.detectors.trials import Trials, run_detectors
from eigenbeat.subspace.glrt import Metric


def mismatch(rng: np.random.Generator, model: Model) -> Iterator[Row]:
    """Nothing is tested on what it was fitted on, and one threshold serves all records."""
    parts = defaultdict(list)
    for others, held_out in model.folds():
        for subject in held_out:
            for case, metric, signals, noise in _cases(rng, others, subject):
                for name, trials in run_detectors(others, metric, signals, noise).items():
                    parts[case, name].append(trials)
    for (case, name), by_record in parts.items():
        trials = Trials.pooled(by_record)
        yield {
            "case": case,
            "detector": name,
            "n_trials": len(trials.absent),
            "snr_needed_db": trials.snr_needed_db,
            "false_alarm": float(np.mean(trials.absent > trials.nominal)),
        }


def _cases(
    rng: np.random.Generator, others: Model, subject: Subject
) -> Iterator[tuple[str, Metric, Stack, Stack]]:
    """The noise model comes from one half of a record, and the real noise from the other."""
    halves = np.array_split(subject.noise, 2)
    for known, real in (halves, halves[::-1]):
        own = fit_noise([known], subject.rate_hz)
        metric, count = Metric.of(own), len(real)
        gaussian = draw_noise(rng, own, count)
        shapes = at_snr(others.draw_shapes(rng, count), 0, own.variance)
        beats = at_snr(rng.choice(subject.beats, count), 0, own.variance)
        borrowed = Metric.of(replace(others.noise, variance=own.variance))
        yield "model", metric, shapes, gaussian
        yield "real_beats", metric, beats, gaussian
        yield "real_noise", metric, beats, real
        yield "refitted_covariances", Metric.of(refit_spatial(own, known)), beats, real
        yield "borrowed_covariances", borrowed, beats, real
        yield "no_whitening", Metric.of(own, in_time=False, in_space=False), beats, real
