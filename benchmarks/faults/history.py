"""The life of a small database: its first run, and a rerun after each kind of change."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from eigenbeat.ecg.simulator import simulate
from eigenbeat.export.writers import write_annotations, write_wfdb

_FS, _DURATION_S, _LEADS = 250, 12, ("II", "V1")
_SETTINGS = {
    "run.settle_s": 0,
    "run.batch_values": 2 * _FS * _DURATION_S * len(_LEADS),  # two records in a part
    "report.whole_up_to": 0,  # two pages: drawing them all would be most of a run
    "report.n_worst": 1,
    "report.n_sampled": 1,
}


class Stage(NamedTuple):
    """`options` are those of the run that is disturbed.

    With `taken_back`, the next run has the options of the stage before, and must give its tables.
    """

    name: str
    options: list[str]
    taken_back: bool = False


def stages(ward: Path) -> Iterator[Stage]:
    """Changes the files in `ward` before each stage. Some records are broken, and so fail."""
    options = [f"--set={key}={value}" for key, value in _SETTINGS.items()]
    ward.mkdir()
    for seed, name in enumerate("abcde"):
        _write_record(ward, name, seed, is_broken=name == "b")
    (ward / "notes.md").write_text("Not a record.\n")
    yield Stage("first run", options)

    for seed, name in enumerate("fgh", 10):
        _write_record(ward, name, seed, is_broken=name == "g")
    yield Stage("records added", options)

    for seed, name in enumerate("bcf", 20):  # one is mended, one breaks, one has another signal
        _write_record(ward, name, seed, is_broken=name == "c")
    yield Stage("records changed", options)

    for file in ward.glob("[aefg].*"):  # a whole part, and some of two others
        file.unlink()
    yield Stage("records pruned", [*options, "--prune"])

    changed = [*options, "--set=detection.method=glrt"]
    yield Stage("a setting changed, and back", changed, taken_back=True)
    yield Stage("a setting changed", changed)


N_STAGES = 6


def _write_record(ward: Path, name: str, seed: int, *, is_broken: bool) -> None:
    for file in ward.glob(f"{name}.*"):
        file.unlink()
    truth = simulate(_DURATION_S, _FS, seed=seed, leads=_LEADS)
    write_wfdb(truth.recording, ward, name)
    write_annotations(truth.samples, truth.symbols, _FS, ward, name, "atr")
    if is_broken:
        (ward / f"{name}.hea").write_text(f"{name} two leads\n")
