"""Speed and memory against the peers and against the least that a run could cost.

    python -m benchmarks.speed [functions] [holter] [startup] [pool] [size]

Run it on an idle machine. Everything computes with one thread for each process.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", DO_NOT_TRACK="true")

import json
import statistics
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import neurokit2
import numpy as np
import psutil
import sleepecg

import eigenbeat
from benchmarks import synthetic
from benchmarks.common import data_folder, print_table

EMPTY_FLOW = "from prefect import flow; flow(lambda: None, name='empty')()"
ONE_RECORD = """
import json, re, sys, time, eigenbeat
analyze, record = eigenbeat.analyze, eigenbeat.read(sys.argv[1])
started = time.process_time()
beats = analyze(record)["beats"]["sample"].to_pylist()
seconds = time.process_time() - started
peak_kb = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
print(json.dumps([seconds, peak_kb / 1024, beats]))
"""
BARE_POOL = """
import multiprocessing, pathlib, sys, time, eigenbeat
def work(path):
    eigenbeat.analyze(eigenbeat.read(path))
paths = sorted(pathlib.Path(sys.argv[1]).rglob("*.hea"))
work(paths[0])
with multiprocessing.get_context("fork").Pool(2) as pool:
    started = time.perf_counter()
    pool.map(work, paths, chunksize=25)
    print(time.perf_counter() - started)
"""


def functions(_: Path):
    holters = sorted((data_folder() / "mitdb").glob("*.hea"))[::4]
    records = list(map(eigenbeat.read, holters))
    ours = mean_time(lambda record: eigenbeat.detect_beats(record.signal, record.fs), records)
    peer = mean_time(
        lambda record: [sleepecg.detect_heartbeats(x, record.fs) for x in record.signal.T], records
    )
    yield ratio("`detect_beats`, 30 min, 2 leads", ours, "sleepecg, both leads", peer, "≤ 2")
    strips = sorted((data_folder() / "ludb").rglob("*.hea"))[::5]
    for work, paths, target in (
        ("30 min, 2 leads", holters, "≤ 0.1"),
        ("10 s, 12 leads", strips, "≤ 1"),
    ):
        ours = mean_time(lambda path: eigenbeat.analyze(eigenbeat.read(path)), paths)
        peer = mean_time(ecg_process, list(map(eigenbeat.read, paths)), repeats=1)
        yield ratio(f"Read and all steps, {work}", ours, "`ecg_process`, one lead", peer, target)


def holter(scratch: Path):
    loop = synthetic.holter_loop()
    n_loops = round(2.4 * 3600 / loop.duration_s)
    paths = [synthetic.write_holter(scratch, loop, n) for n in (1, n_loops, 10 * n_loops)]
    _, short, long = (json.loads(python("-c", ONE_RECORD, path)) for path in paths)
    yield ratio("24 h, 12 leads, 500 Hz: time", long[0], "2.4 h", short[0], "≤ 11")
    memory = f"{long[1]:.0f} MiB", f"2.4 h: {short[1]:.0f} MiB", f"{long[1] / short[1]:.2f}"
    yield "The same: peak memory", *memory, "≤ 1.3, and ≤ 1 GiB"
    counts = np.bincount(np.array(long[2]) // loop.n_samples, minlength=10 * n_loops)
    n_wrong = np.abs(counts - np.median(counts)).sum()
    yield "The same: beats lost or doubled", f"{n_wrong:.0f} of {len(long[2]):,}", "", "", "0"


def startup(scratch: Path):
    source = synthetic.write_strips(scratch / "one", 1)
    helping = statistics.median(wall_time("-m", "eigenbeat", "--help") for _ in range(5))
    yield "`eigenbeat --help`", seconds(helping), "", "", "≤ 0.5 s"
    pairs = [
        (run(source, scratch / f"out{k}")[0], wall_time("-c", EMPTY_FLOW, home=scratch))
        for k in range(4)
    ]
    ours, empty = np.median(pairs[1:], axis=0)  # the first pair fills the caches of both
    yield ratio("`run` on one strip, whole process", ours, "an empty Prefect flow", empty, "≤ 1.3")


def pool(scratch: Path):
    source, one = (synthetic.write_strips(scratch / f"db{n}", n) for n in (2000, 1))
    start_up = min(run(one, scratch / f"start{k}")[0] for k in range(2))
    two = run(source, scratch / "two", "--workers", "2")[0] - start_up
    bare = float(python("-c", BARE_POOL, source))
    yield ratio("`run` on 2,000 strips, start-up aside", two, "a bare pool", bare, "≤ 1.15")
    single = run(source, scratch / "single", "--workers", "1")[0] - start_up
    yield ratio("The same with one worker", single, "two workers", two, "≥ 1.8")


def size(scratch: Path):
    sources = {n: synthetic.write_strips(scratch / f"db{n}", n) for n in (1, 2000, 20000)}
    runs = {n: run(source, scratch / f"out{n}") for n, source in sources.items()}
    n_files = max(len(list(table.iterdir())) for table in (scratch / "out20000/tables").iterdir())
    yield "`run` on 20,000 strips: Parquet files in a table", n_files, "", "", "hundreds"
    large, small = runs[20000][1], runs[2000][1]
    memory = f"{large:.0f} MiB", f"2,000 strips: {small:.0f} MiB", f"{large / small:.2f}"
    yield "The same: coordinator's peak memory", *memory, "flat"
    again, start_up = (run(sources[n], scratch / f"out{n}")[0] for n in (20000, 1))
    yield "The same again, start-up aside", seconds(again - start_up), "", "", "≤ 10 s"


def ecg_process(record: eigenbeat.Recording) -> None:
    with warnings.catch_warnings(action="ignore"):
        neurokit2.ecg_process(record.signal[:, int(record.n_leads > 2)], round(record.fs))


def mean_time(function, cases, repeats: int = 3) -> float:
    """For one case, in the quickest of some passes over all of them, once warmed up."""
    function(cases[0])
    passes = []
    for _ in range(repeats):
        started = time.process_time()
        for case in cases:
            function(case)
        passes.append(time.process_time() - started)
    return min(passes) / len(cases)


def run(source: Path, out: Path, *flags: str) -> tuple[float, float]:
    """The wall time of the command, and the peak memory of its coordinator in MiB."""
    command = [sys.executable, "-m", "eigenbeat", "run", source, "--out", out, *flags]
    started, peak_mb = time.perf_counter(), [0.0]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def watch() -> None:
        while process.poll() is None:
            peak_mb.append(psutil.Process(process.pid).memory_info().rss / 2**20)
            time.sleep(0.5)

    threading.Thread(target=watch, daemon=True).start()
    if process.wait():
        sys.exit(f"the run on {source} failed")
    return time.perf_counter() - started, max(peak_mb)


def python(*arguments: object, home: Path | None = None) -> str:
    quiet = {"PREFECT_SERVER_ANALYTICS_ENABLED": "false", "PREFECT_HOME": str(home)} if home else {}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.check_output(command, env=os.environ | quiet, stderr=subprocess.DEVNULL)


def wall_time(*arguments: object, home: Path | None = None) -> float:
    started = time.perf_counter()
    python(*arguments, home=home)
    return time.perf_counter() - started


def ratio(work: str, ours: float, peer_name: str, peer: float, target: str) -> tuple[str, ...]:
    return work, seconds(ours), f"{peer_name}: {seconds(peer)}", f"{ours / peer:.2f}", target


def seconds(value: float) -> str:
    return f"{1000 * value:.0f} ms" if value < 1 else f"{value:.1f} s"


if __name__ == "__main__":
    parts = {part.__name__: part for part in (functions, holter, startup, pool, size)}
    for name in sys.argv[1:] or parts:
        with TemporaryDirectory() as folder:
            header = ["Work", "Eigenbeat", "Against", "Ratio", "Target"]
            psutil.cpu_times_percent()
            print_table(header, parts[name](Path(folder)))
            stolen = getattr(psutil.cpu_times_percent(), "steal", 0)
            print(f"The host of this virtual machine took {stolen:.0f} % of the time.\n")
