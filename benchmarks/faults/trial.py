"""One trial: a run, a kill that is seen to strike it, the checks, and the next run."""

import os
import random
import shutil
import signal
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from benchmarks.faults.checks import (
    CheckError,
    Tables,
    check_equal,
    check_opens,
    check_sound,
    require,
)
from benchmarks.faults.disk import fill
from benchmarks.faults.moments import Held, Moment
from benchmarks.faults.runs import PATIENCE_S, Run
from eigenbeat.cli import WRONG_CALL
from eigenbeat.store.files import PRIVATE, STAGING

COORDINATOR, WORKER = "coordinator", "worker"
ALONE, FULL_DISK, SECOND_WRITER = "alone", "on a full disk", "with a second writer"
_MAX_CALLS = 3000  # about the most that lie between two events, unless a step is computed
_MAX_FREE_BLOCKS = 8  # so that the write that fails may be a later one, or be half done
_SECOND_WRITER_S = 60  # it may be waiting for a lock of MLflow's, which the kill then frees


@dataclass(frozen=True)
class Outcome:
    """Of an undisturbed run. `folder` is a copy of what it left."""

    options: list[str]
    folder: Path
    tables: Tables
    status: int | None = None
    n_events: int = 0


@dataclass
class Trial:
    """`before` is the state that it starts from, and `expected` what the next run must give.

    It has `struck` once each of its faults has been seen to meet a live run.
    """

    ward: Path
    out: Path
    before: Outcome
    undisturbed: Outcome
    expected: Outcome
    victim: str
    company: str
    rng: random.Random
    struck: bool = False
    phase: str = ""
    left_draft: bool = False
    problem: str = ""

    def run(self) -> None:
        n_calls = round(_MAX_CALLS ** self.rng.random())
        moment = Moment(self.rng.randrange(self.undisturbed.n_events), n_calls)
        copy_folder(self.before.folder, self.out)
        run = self._start(self.undisturbed, moment)
        try:
            if held := run.wait_until_held():
                self.phase = held.phase
                self._disturb(run, held)
            else:
                require(run.process.exitcode is not None or run.finish() is not None, "it hangs")
            check_opens(self.out, self._check_sound())
            self._ballast.unlink(missing_ok=True)
            self._check_complete(run := self._start(self.expected), self.expected)
        except CheckError as error:
            self.problem = f"{error} ({moment})\n{run.output()}"
        finally:
            run.process.kill()
            self._ballast.unlink(missing_ok=True)

    def _disturb(self, run: Run, held: Held) -> None:
        pid, children = self._choose_victim(run, held), run.children()
        has_met_company, second = self.company == ALONE, None
        if self.company == FULL_DISK:
            fill(self._ballast, self.rng.randint(0, _MAX_FREE_BLOCKS))
        if self.company == SECOND_WRITER:
            has_met_company, second = self._start_second_writer()
        is_killed = pid is not None and _kill(pid)
        run.release()
        status = run.finish()
        require(status is not None, "the run hangs")
        require(_have_ended(children), "a worker outlives its run")
        require(not second or second.finish() is not None, "the second writer hangs")
        require("Traceback" not in run.output(), "the run prints a traceback")
        self.left_draft = any((self.out / STAGING).glob(".*"))
        if self.victim == COORDINATOR:
            require(status == -signal.SIGKILL, f"the killed run has the status {status}")
        elif self.company != FULL_DISK:
            self._check_complete(run, self.undisturbed)  # it replaces the worker, and goes on
        if self.company == FULL_DISK:
            has_met_company = self._meets_full_disk(run)
        self.struck = is_killed and has_met_company

    def _choose_victim(self, run: Run, held: Held) -> int | None:
        if self.victim == COORDINATOR:
            return run.process.pid
        if held.pid != run.process.pid:
            return held.pid
        self.phase = "idle or busy (a worker, at a moment of the coordinator's)"
        return self.rng.choice(held.workers) if held.workers else None

    def _start_second_writer(self) -> tuple[bool, Run]:
        """It must be refused, unless the first run has not yet taken the folder or is done."""
        is_taken = (self.out / PRIVATE / "holder.json").exists()
        second = self._start(self.undisturbed)
        second.process.join(_SECOND_WRITER_S if not is_taken else PATIENCE_S)
        is_refused = second.process.exitcode == WRONG_CALL and "another run" in second.output()
        require(is_refused or not is_taken, f"a second writer is not refused: {second.output()}")
        return is_refused, second

    def _meets_full_disk(self, run: Run) -> bool:
        """After a kill of the coordinator, it is a further run that does."""
        if self.victim == COORDINATOR:
            self._check_sound()
            require((run := self._start(self.undisturbed)).finish() is not None, "a run hangs")
        output = run.output()
        require("Traceback" not in output, f"a full disk gives a traceback: {output}")
        return "No space left on device" in output

    def _check_sound(self) -> Tables:
        return check_sound(self.out, self.before.tables, self.undisturbed.tables)

    def _check_complete(self, run: Run, like: Outcome) -> None:
        status = run.finish()
        require(status == like.status, f"the exit status is {status}, not {like.status}")
        require("eigenbeat: " not in run.output(), "a run stops with an error")
        check_equal(self._check_sound(), like.tables)

    def _start(self, like: Outcome, moment: Moment | None = None) -> Run:
        return start_run(self.ward, self.out, like.options, moment)

    @property
    def _ballast(self) -> Path:
        return self.out.with_name("ballast")


def start_run(ward: Path, out: Path, options: list[str], moment: Moment | None = None) -> Run:
    return Run(["run", str(ward), "--out", str(out), *options], ward.parent, moment)


def copy_folder(source: Path, target: Path) -> None:
    shutil.rmtree(target, ignore_errors=True)
    if source.exists():
        shutil.copytree(source, target)


def _kill(pid: int) -> bool:
    """Whether the process was alive."""
    with suppress(psutil.NoSuchProcess):
        if _is_alive(psutil.Process(pid)):
            os.kill(pid, signal.SIGKILL)
            return True
    return False


def _have_ended(processes: Sequence[psutil.Process]) -> bool:
    deadline = time.monotonic() + PATIENCE_S
    while any(map(_is_alive, processes)) and time.monotonic() < deadline:
        time.sleep(0.02)
    return not any(map(_is_alive, processes))


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return False
