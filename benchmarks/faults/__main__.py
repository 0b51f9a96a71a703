"""Kill first runs and reruns at seeded random moments, and print what came of it.

Every trial is a kill -9, of the coordinator or of a worker. In a quarter of them the disk is full
as well, and in another quarter a second run tries to write. A trial whose fault met no live run is
checked too, but is drawn again and not counted.
"""

import argparse
import logging
import os
import random
import signal
import sys
from collections import Counter
from collections.abc import Iterator
from itertools import count, product
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import print_table
from benchmarks.faults.checks import read_tables, require
from benchmarks.faults.disk import small_disk
from benchmarks.faults.history import N_STAGES, stages
from benchmarks.faults.trial import (
    ALONE,
    COORDINATOR,
    FULL_DISK,
    SECOND_WRITER,
    WORKER,
    Outcome,
    Trial,
    copy_folder,
    start_run,
)
from eigenbeat.runtime.prefect_server import prefect_server
from eigenbeat.store.files import Files

KINDS = list(product((ALONE, FULL_DISK, ALONE, SECOND_WRITER), (COORDINATOR, WORKER)))
_MAX_DRAWS = 30
# Nobody looks at this server's pages, and keeping them would cost as much as the runs.
_IDLE_SERVICES = ("TASK_RUN_RECORDER", "CANCELLATION_CLEANUP", "FOREMAN", "LATE_RUNS")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    logging.getLogger("eigenbeat").setLevel(logging.ERROR)  # stale rows are to be expected here
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the disk is unmounted
    done: list[tuple[str, Trial]] = []
    with TemporaryDirectory() as scratch:
        folder = Path(scratch).resolve()
        _keep_to(folder)
        with (
            small_disk(folder / "small"),
            prefect_server(Files(folder / "server")) as server,
        ):
            server.wait_until_ready()
            for number, stage, trial in _trials(folder, arguments.trials, arguments.seed):
                done.append((stage, trial))
                verdict = trial.problem or ("passed" if trial.struck else "missed, and passed")
                what = f"{stage}, {trial.victim} {trial.company}, {trial.phase or 'after its end'}"
                print(f"{number + 1}: {what}: {verdict}", file=sys.stderr, flush=True)
    _print_results(done)
    return any(trial.problem for _, trial in done)


def _keep_to(folder: Path) -> None:
    """Use no server that the environment or a profile names."""
    for name in [name for name in os.environ if name.startswith(("PREFECT_", "MLFLOW_"))]:
        del os.environ[name]
    os.environ.update({f"PREFECT_SERVER_SERVICES_{s}_ENABLED": "false" for s in _IDLE_SERVICES})
    os.environ.update(PREFECT_HOME=str(folder / "server"), PREFECT_SERVER_ANALYTICS_ENABLED="false")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")


def _trials(folder: Path, n_trials: int, seed: int) -> Iterator[tuple[int, str, Trial]]:
    """Each trial after it has run. The stages share them evenly, and so do the kinds of fault."""
    ward, before = folder / "ward", Outcome([], folder / "nothing", {})
    for index, stage in enumerate(stages(ward)):
        undisturbed = _run_undisturbed(ward, before, stage.options, folder / f"stage-{index}")
        expected = undisturbed
        if stage.taken_back:
            expected = _run_undisturbed(ward, before, before.options, folder / "unchanged")
        for number in range(n_trials * index // N_STAGES, n_trials * (index + 1) // N_STAGES):
            company, victim = KINDS[(number + seed) % len(KINDS)]
            out = folder / ("small/results" if company == FULL_DISK else "results")
            for draw in count():
                require(draw < _MAX_DRAWS, f"no moment was found for trial {number + 1}")
                rng = random.Random(f"{seed} {number} {draw}")
                trial = Trial(ward, out, before, undisturbed, expected, victim, company, rng)
                trial.run()
                yield number, stage.name, trial
                if trial.struck or trial.problem:
                    break
        before = before if stage.taken_back else undisturbed


def _run_undisturbed(ward: Path, before: Outcome, options: list[str], kept: Path) -> Outcome:
    copy_folder(before.folder, out := ward.with_name("results"))
    status = (run := start_run(ward, out, options)).finish()
    require("Processed" in run.output(), f"an undisturbed run fails: {run.output()}")
    return Outcome(options, out.rename(kept), read_tables(kept), status, run.count_events())


def _print_results(done: list[tuple[str, Trial]]) -> None:
    counted = [(stage, trial) for stage, trial in done if trial.struck or trial.problem]
    groups = {
        "Run": [stage for stage, _ in counted],
        "Killed": [f"{trial.victim} {trial.company}" for _, trial in counted],
        "While": [trial.phase for _, trial in counted],
    }
    for title, names in groups.items():
        failed = Counter(n for n, (_, t) in zip(names, counted, strict=True) if t.problem)
        rows = [(name, n, failed[name]) for name, n in Counter(names).items()]
        print_table([title, "Kills", "Failed"], sorted(rows) if title != "Run" else rows)
    n_failed = sum(bool(trial.problem) for _, trial in counted)
    print(f"{len(counted) - n_failed} of {len(counted)} trials passed.")
    names = {name for _, trial in counted for name in trial.expected.tables}
    print(f"The tables compared: {', '.join(sorted(names))}.")
    print(f"{sum(trial.left_draft for _, trial in counted)} kills left a file half written.")
    print(f"{len(done) - len(counted)} more runs were missed by their fault, and passed.")


if __name__ == "__main__":
    sys.exit(main())
