"""`eigenbeat run` as a process, forked with its workers from an interpreter that is loaded."""

import multiprocessing
import os
import runpy
import socket
import sys
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import psutil

from benchmarks.faults.moments import MAX_EVENTS, Held, Moment, Trap, tickets_for
from eigenbeat.cli import exit_status
from eigenbeat.runtime import workers

N_WORKERS = 2
PATIENCE_S = 600  # only ever waited out by a run that hangs
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["benchmarks.faults.preloaded"])


class Run:
    """Events are counted for the files below `folder`. With a `moment`, it is held there."""

    def __init__(self, command: Sequence[str], folder: Path, moment: Moment | None = None) -> None:
        self._tickets, supply = _FORKS.Pipe(duplex=False)
        with supply:
            os.write(supply.fileno(), tickets_for(moment))
        self._line, theirs = _FORKS.Pipe()
        self._log = TemporaryFile()  # noqa: SIM115
        with theirs, Connection(os.dup(self._log.fileno())) as log:
            arguments = [command, folder, self._tickets, theirs, moment, log]
            self.process = _FORKS.Process(target=_coordinate, args=arguments, daemon=True)
            self.process.start()

    def wait_until_held(self) -> Held | None:
        """None if the run ends before its moment."""
        with suppress(EOFError):
            if self._line in wait([self._line, self.process.sentinel], PATIENCE_S):
                held: Held = self._line.recv()
                return held
        return None

    def release(self) -> None:
        with suppress(ConnectionError):  # the thread that was held may be dead
            self._line.send(None)

    def finish(self) -> int | None:
        """The exit status. None if the run hangs, and is then killed."""
        self.process.join(PATIENCE_S)
        status = self.process.exitcode
        self.process.kill()
        return status

    def children(self) -> list[psutil.Process]:
        return list(psutil.Process(self.process.pid).children())

    def output(self) -> str:
        self._log.seek(0)
        return self._log.read().decode()

    def count_events(self) -> int:
        """Once, of a run with no moment that has ended."""
        return MAX_EVENTS - len(os.read(self._tickets.fileno(), MAX_EVENTS))


def _coordinate(
    command: list[str],
    folder: Path,
    tickets: Connection,
    line: Connection,
    moment: Moment | None,
    log: Connection,
) -> None:
    for stream in (sys.stdout, sys.stderr):
        os.dup2(log.fileno(), stream.fileno())
    trap = Trap(folder, tickets, line, moment.n_calls if moment else 0)
    # Now, since a fork is unsafe once there are threads. The last replaces one that is killed.
    spare: list[_ForkedWorker] = []
    for _ in range(N_WORKERS + bool(moment)):
        spare.append(_ForkedWorker(spare))
    in_service: list[_ForkedWorker] = []
    start_anew = workers._start_process

    def start_process() -> Any:
        if not spare:
            return start_anew()
        in_service.append(worker := spare.pop())
        return worker, worker.connection

    workers._start_process = start_process
    trap.workers = lambda: [worker.pid for worker in in_service if worker.returncode is None]
    status = exit_status([*command, f"--workers={N_WORKERS}"])
    sys.stdout.flush()
    os._exit(status)


class _ForkedWorker:
    """As `start_child` starts one: the module's program, in a new session, on a pipe from us."""

    def __init__(self, others: Sequence["_ForkedWorker"]) -> None:
        (ours, theirs), (their_input, our_input) = socket.socketpair(), os.pipe()
        self.connection, self.stdin = Connection(ours.detach()), os.fdopen(our_input, "wb")
        self.returncode: int | None = None
        self.pid = os.fork()
        if self.pid:
            theirs.close()
            os.close(their_input)
            return
        try:
            os.setsid()
            for worker in (self, *others):
                worker.connection.close()
                worker.stdin.close()
            sys.stdin, sys.argv[1:] = os.fdopen(their_input), [str(theirs.detach())]
            del sys.modules[workers.__name__]
            runpy.run_module(workers.__name__, run_name="__main__")
        finally:
            os._exit(1)

    def wait(self) -> None:
        if self.returncode is None:
            self.returncode = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
