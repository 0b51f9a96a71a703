"""Every figure of docs/quality.md: python -m benchmarks.quality [PART...]."""

import sys
import time
from dataclasses import replace

import numpy as np
import wfdb

from benchmarks.common import data_folder, print_table
from eigenbeat.core.recording import Recording
from eigenbeat.dsp.resampling import resample
from eigenbeat.ecg.detection.detector import find_beats
from eigenbeat.ecg.quality.assessment import MAX_OBSCURED_SHARE, TOO_OBSCURED, assess
from eigenbeat.ecg.scoring.matching import match_beats
from eigenbeat.readers.discovery import discover
from eigenbeat.readers.labels import read_labels
from eigenbeat.readers.opening import open_record, read
from eigenbeat.settings import Settings
from eigenbeat.studies.annihilator import (
    MAX_PIECES,
    N_RUNS,
    PIECE_HZ,
    Experiment,
    flag_by_residuals,
    real_pieces,
    run_study,
)
from eigenbeat.studies.common import auc

SETTINGS = Settings()


def sources(database):
    return discover([str(data_folder() / database)], SETTINGS.read)


def assessed(database):
    """The name, recording, labels, beats and assessment of each record that has labels."""
    for source in sources(database):
        if source.label_files:
            recording = open_record(source, SETTINGS.read)
            beats = find_beats(recording).samples
            labels = read_labels(source, recording.fs)
            yield source.name, recording, labels, beats, assess(recording, beats)


def real_noise(path):
    """Random stretches of either channel of a noise record of nstdb."""
    record = read(path)
    channels = resample(record.signal, record.fs, PIECE_HZ)[0].T

    def draw(rng, n_samples):
        start = rng.integers(channels.shape[1] - n_samples)
        return channels[rng.integers(len(channels)), start : start + n_samples]

    return draw


def noisy_blocks(edges_s):
    """The windows within, and those clear of, nstdb's noise: 2 min in every 4, from minute 5."""
    noisy = (edges_s >= 300) & ((edges_s - 300) % 240 < 120)
    return noisy[:-1] & noisy[1:], ~noisy[:-1] & ~noisy[1:]


def percent(flags):
    return f"{100 * np.mean(flags):.2f}"


def paper():
    result = run_study(sources("ptbdb"), SETTINGS)
    print(result.data, "\n")
    for name in result.headline:
        table = result.tables[name]
        print_table(table.column_names, (row.values() for row in table.to_pylist()))
    fit = np.quantile(result.tables["pulse_fit"]["explained_share"], [0.1, 0.5])
    print(f"Share of a lead's beat in 7 pulses: median {fit[1]:.3f}, first decile {fit[0]:.3f}\n")


def noise():
    experiment = Experiment(real_pieces(sources("ptbdb"), SETTINGS, MAX_PIECES), N_RUNS, seed=0)
    rows = []
    for name in ("em", "ma"):
        variant = replace(experiment, noise=real_noise(data_folder() / "nstdb" / name))
        rows.append([name, *variant.outcome(flag_by_residuals(SETTINGS), 0)])
    print_table(["Noise at 0 dB", "Hits (%)", "False flags in 1,000 runs"], rows)


def challenge():
    results = [(labels.acceptable, found) for _, _, labels, _, found in assessed("cinc2011")]
    truth = np.array([label for label, _ in results])
    share = np.array([found.obscured_share for _, found in results])
    otherwise_fine = np.array(
        [found.rejection_reason in (None, TOO_OBSCURED) for _, found in results]
    )
    limits = np.linspace(0.05, 0.6, 56)
    verdicts = otherwise_fine & (share <= limits[:, np.newaxis])
    held_out = np.empty((20, len(truth)), dtype=bool)
    for seed, guesses in enumerate(held_out):
        folds = np.random.default_rng(seed).permutation(len(truth)) % 10
        for fold in range(10):
            n_right = (verdicts == truth)[:, folds != fold].sum(axis=1)
            best = np.flatnonzero(n_right == n_right.max())
            guesses[folds == fold] = verdicts[best[len(best) // 2], folds == fold]
    rules = {
        f"limit {MAX_OBSCURED_SHARE}": np.array([[f.rejection_reason is None for _, f in results]]),
        "limit chosen within 10 folds, 20 repeats": held_out,
    }
    print_table(
        ["cinc2011", "Accuracy (%)", "Acceptable kept (%)", "Unacceptable caught (%)"],
        [
            [name, percent(kept == truth), percent(kept[:, truth]), percent(~kept[:, ~truth])]
            for name, kept in rules.items()
        ],
    )


def stress():
    rows, errors = [], {True: np.zeros(2), False: np.zeros(2)}
    for name, recording, labels, beats, found in assessed("nstdb"):
        noisy, clean = noisy_blocks(found.edges_s)
        score = found.score.mean(axis=1)
        shares = [found.noisy[noisy], found.noisy[clean], found.usable[noisy]]
        rows.append([name, f"{auc(score[noisy], score[clean]):.3f}", *map(percent, shares)])
        match = match_beats(beats, labels.beats.samples, 0.15 * recording.fs, labels.beats.unscored)
        counts = np.array(
            [
                np.histogram(samples / recording.fs, found.edges_s)[0]
                for samples in (np.append(match.extra, match.missed), labels.beats.samples)
            ]
        )
        for usable in errors:
            errors[usable] += counts[:, found.usable == usable].sum(axis=1)
    print_table(
        ["nstdb", "AUC", "Flagged in noise (%)", "outside (%)", "Usable in noise (%)"], rows
    )
    print_table(
        ["Usable", "Beats", "Extra or missed (%)"],
        [[usable, int(n), f"{100 * wrong / n:.2f}"] for usable, (wrong, n) in errors.items()],
    )


def annotated_windows(path, edges):
    """As annotated: the noisy share of each window and lead, and the windows of each kind."""
    marks = wfdb.rdann(str(path), "atr")
    noise, fibrillation = np.zeros(edges[-1], np.int8), np.zeros(edges[-1], bool)
    notes = zip(marks.sample, marks.symbol, marks.subtype, marks.aux_note, strict=True)
    for sample, symbol, subtype, note in notes:
        if symbol == "~":
            noise[sample:] = subtype  # a bit for each lead
        elif symbol == "+":
            fibrillation[sample:] = note.startswith(("(AFIB", "(AFL"))

    def holds(symbols):
        return np.histogram(marks.sample[np.isin(marks.symbol, list(symbols))], edges)[0] > 0

    def share(mask):
        return np.add.reduceat(mask, edges[:-1], dtype=int) / np.diff(edges)

    kinds = {"ventricular ectopy": holds("VFE"), "pacing": holds("/f")}
    kinds["atrial fibrillation or flutter"] = share(fibrillation) > 0.5
    kinds["none of these"] = ~np.any([*kinds.values(), holds("!")], axis=0)
    return np.column_stack([share(noise & bit != 0) for bit in (1, 2)]), kinds


def arrhythmia():
    flags, acceptable = {}, []
    for name, recording, _, _, found in assessed("mitdb"):
        edges = np.rint(found.edges_s * recording.fs).astype(int)
        noise_share, kinds = annotated_windows(data_folder() / "mitdb" / name, edges)
        groups = {f"clean, {k}": (noise_share == 0) & rows[:, None] for k, rows in kinds.items()}
        groups["noisy"] = noise_share > 0.5
        usable = np.broadcast_to(found.usable[:, None], found.noisy.shape)
        for group, cells in groups.items():
            flags.setdefault(group, []).extend(zip(found.noisy[cells], usable[cells], strict=True))
        acceptable.append(found.rejection_reason is None)
    print_table(
        ["mitdb, as annotated", "Lead windows", "Flagged (%)", "Usable (%)"],
        [[group, len(rows), *map(percent, np.transpose(rows))] for group, rows in flags.items()],
    )
    print(f"{sum(acceptable)} of {len(acceptable)} records are acceptable\n")


def resting():
    results = [found for *_, found in assessed("ludb")]
    shares = [
        [found.noisy_leads for found in results],
        [found.noisy.any() for found in results],
        [found.rejection_reason is None for found in results],
    ]
    header = ["ludb: leads flagged (%)", "Records with a flag (%)", "Acceptable (%)"]
    print_table(header, [map(percent, shares)])


def speed():
    rows = []
    for name in ("ludb", "mitdb"):
        record = open_record(sources(name)[0], SETTINGS.read)
        recording = Recording.from_array(record.signal, record.fs)
        beats, times = find_beats(recording).samples, []
        for _ in range(9):
            start = time.process_time()
            assess(recording, beats)
            times.append(1000 * (time.process_time() - start))
        rows.append(
            [f"{record.duration_s:.0f} s, {record.n_leads} leads", f"{np.median(times):.0f}"]
        )
    print_table(["Record", "CPU (ms)"], rows)


if __name__ == "__main__":
    parts = (paper, noise, challenge, stress, arrhythmia, resting, speed)
    by_name = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"no part {', '.join(sorted(unknown))}; choose from {', '.join(by_name)}")
    for name in sys.argv[1:] or by_name:
        by_name[name]()
