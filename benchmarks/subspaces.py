"""The figures of docs/subspaces.md: `python -m benchmarks.subspaces`."""

from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.common import data_folder, print_table
from benchmarks.labelled import read_mitdb, read_svdb
from benchmarks.ludb import FS_HZ, read_strips
from eigenbeat import Recording, read
from eigenbeat.core.arrays import Matrix, Vector
from eigenbeat.ecg.scoring.matching import Counts
from eigenbeat.ecg.subspaces.estimation import estimate_subspaces
from eigenbeat.ecg.subspaces.population import default_model
from eigenbeat.ecg.subspaces.rough_beats import isoelectric_spans, rough_beats
from eigenbeat.ecg.subspaces.windows import all_windows
from eigenbeat.subspace.noise import NoiseModel

SHORT_S = 1.5


def rough_samples(recording: Recording) -> Vector:
    found = []
    for window in all_windows(recording, 1.0):
        samples = window.samples_at(rough_beats(window)[0])
        found.append(samples[(samples >= window.start) & (samples < window.stop)])
    return np.concatenate(found)


def isoelectric_share(data: Path) -> float:
    """Of the segments' time between ludb's marked beats, the share outside every marked wave."""
    n_inside = n_total = 0
    for strip in read_strips(data / "ludb"):
        in_segment, in_wave = np.zeros((2, len(strip.signal)), dtype=bool)
        beats = rough_samples(Recording.from_array(strip.signal, FS_HZ))
        for start, stop in isoelectric_spans(beats, FS_HZ):
            in_segment[start:stop] = strip.qrs[0, 1] < start and stop < strip.qrs[-1, 1]
        for onset, _, offset in np.vstack([strip.p, strip.qrs, strip.t]).round().astype(int):
            in_wave[onset:offset] = True
        n_inside, n_total = n_inside + np.sum(in_segment & ~in_wave), n_total + in_segment.sum()
    return n_inside / n_total


def whitening_losses(data: Path, n_records: int = 400) -> Matrix:
    """In dB, without and with the population, for the starts of cinc2011 that it completes."""
    losses = []
    for name in (data / "cinc2011/RECORDS-acceptable").read_text().split()[:n_records]:
        record = read(data / "cinc2011" / name)
        signal, n_short = record.signal, round(SHORT_S * record.fs)
        start, rest = (
            Recording.from_array(part, record.fs, record.leads)
            for part in (signal[:n_short], signal[n_short:])
        )
        alone, helped = (estimate_subspaces(start, 1.0, model) for model in (None, default_model()))
        truth = estimate_subspaces(rest).subspaces
        if helped.population_share and truth.noise and truth.spatial:
            estimates = alone.subspaces.noise, helped.subspaces.noise
            direction = truth.spatial.vectors[:, 0]
            losses.append([_loss_db(each, truth.noise, direction) for each in estimates])
    return np.array(losses)


def _loss_db(estimate: NoiseModel, truth: NoiseModel, direction: Vector) -> float:
    """The SNR that the matched filter for `direction` loses by using the estimated C_s."""

    def snr(noise: NoiseModel) -> float:
        weights = np.linalg.pinv(noise.spatial, 1e-5, hermitian=True) @ direction
        return (weights @ direction) ** 2 / (weights @ truth.spatial @ weights)

    return float(10 * np.log10(snr(truth) / snr(estimate)))


def main() -> None:
    data, rows = data_folder(), []
    for name, records in (("mitdb", read_mitdb(data)), ("svdb", read_svdb(data))):
        found = (
            each.score(rough_samples(Recording.from_array(each.signal, each.fs)))
            for each in records
        )
        rows.append([f"Rough beats, F1 on {name}", f"{sum(found, Counts()).f1:.2%}"])
    rows.append(["Segment time outside ludb's waves", f"{isoelectric_share(data):.1%}"])
    losses = whitening_losses(data)
    for name, column in zip(("its own C_s", "the population's too"), losses.T, strict=True):
        label = f"Median whitening loss in {len(losses)} starts of {SHORT_S} s, with {name}"
        rows.append([label, f"{np.median(column):.1f} dB"])
    print_table(["Measure", "Value"], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
