"""Run the HDF5 library and SciPy's MAT reader in a child process.

On a damaged file, both can crash, loop for ever, or allocate gigabytes. That must end neither a
user's Python session nor the search of a folder. One child serves all files. It gets a request as
a line of JSON, and answers with arrays: a line of JSON for each, followed by its bytes.
"""

import atexit
import json
import math
import os
import resource
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from importlib import import_module
from itertools import count
from pathlib import Path
from threading import Lock
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.stored import Array, Key, StoredArray, whole
from eigenbeat.system.processes import start_child, stop_child

STEP_CPU_S = 1.0  # for one variable, which takes under a millisecond in a sound file
CPU_S_PER_BYTE = 1e-7  # inflating is ten times as fast
SPARE_BYTES = 2**29  # of memory, beyond what a step is allowed for its data
_SENT_BYTES = 2**22  # of a file's arrays come with their list, which spares most files a request
_DAMAGED = "damaged, or not in the format that its name says ({}); copy or export it again"

_children: dict[int, subprocess.Popen[bytes]] = {}  # by the parent's id, since a parent may fork
_lock = Lock()
_tickets = count()


def isolated(load: Callable[[Path], Mapping[str, Array]], path: Path) -> dict[str, Array]:
    """What `load(path)` gives in the child. Large arrays stay there, and are fetched in parts."""
    opened = [load.__module__, load.__name__, str(path.absolute()), next(_tickets)]

    def read(name: str, key: Key) -> NDArray[Any]:
        part = [[k.start, k.stop] if isinstance(k, slice) else k for k in key]
        return whole(_ask({"file": opened, "name": name, "key": part}, read)[name])

    return _ask({"file": opened}, read)


def _ask(request: object, read: Callable[[str, Key], NDArray[Any]]) -> dict[str, Array]:
    arrays: dict[str, Array] = {}
    with _lock:
        child = _children.get(os.getpid())
        if child is None or child.poll() is not None:
            child = _start()
        assert child.stdin and child.stdout  # noqa: PT018
        try:
            child.stdin.write(json.dumps(request, default=int).encode() + b"\n")
            child.stdin.flush()
            while "name" in (answer := json.loads(child.stdout.readline())):
                name, shape, fields = answer["name"], tuple(answer["shape"]), answer["dtype"]
                dtype = np.dtype(fields if isinstance(fields, str) else list(map(tuple, fields)))
                if answer["follows"]:
                    content = child.stdout.read(math.prod(shape) * dtype.itemsize)
                    arrays[name] = np.frombuffer(content, dtype).reshape(shape)
                else:
                    arrays[name] = StoredArray(shape, dtype, partial(read, name))
        except BaseException as error:  # after Ctrl-C too, the rest of the answer is on its way
            _stop()
            if isinstance(error, OSError | ValueError):
                raise ReadError(_DAMAGED.format("its library crashed or hung on it")) from None
            raise
    if "error" in answer:
        raise ReadError(answer["error"])
    return arrays


def _start() -> subprocess.Popen[bytes]:
    _stop()
    environment = os.environ | {
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
    }
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}  # it may quote the file
    _children[os.getpid()] = start_child(__name__, [], env=environment, **pipes)
    return _children[os.getpid()]


@atexit.register
def _stop() -> None:
    if child := _children.pop(os.getpid(), None):
        with suppress(BrokenPipeError):
            stop_child(child)
        if child.stdout:
            child.stdout.close()


def _after_fork() -> None:
    """A fork starts its own child. Its copies of the pipes would keep the parent's child alive."""
    for child in _children.values():
        for pipe in filter(None, (child.stdin, child.stdout)):
            pipe.close()
    _lock.release()


# A fork waits for another thread's request, or it would inherit a lock that nobody releases.
os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_after_fork)


def allow(n_bytes: int = 0, cpu_s: float = STEP_CPU_S) -> None:
    """In the child: give the next step time and memory for so many bytes. No time is no limit."""
    signal.setitimer(signal.ITIMER_PROF, cpu_s + n_bytes * CPU_S_PER_BYTE)
    with suppress(OSError, ValueError):  # only Linux tells the size, and keeps the limit
        with open("/proc/self/statm", "rb") as sizes:  # noqa: PTH123
            held = int(sizes.read().split()[0]) * resource.getpagesize()
        hard = resource.getrlimit(resource.RLIMIT_AS)[1]
        resource.setrlimit(resource.RLIMIT_AS, (held + SPARE_BYTES + 4 * n_bytes, hard))


def _serve(requests: IO[bytes], answers: IO[bytes]) -> None:
    """Ends when the parent does, as its requests then end."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a core file would hold patients' data
    limits = resource.getrlimit(resource.RLIMIT_AS)
    opened = None
    arrays: Mapping[str, Array] = {}
    for request in map(json.loads, requests):
        end = {}
        try:
            if request["file"] != opened:
                opened, arrays = None, {}
                module, function, path, _ = request["file"]
                arrays = getattr(import_module(module), function)(Path(path))
                opened = request["file"]
            for name, array, follows in _answer(request, arrays):
                dtype = array.dtype
                fields = [(n, dtype[n].str) for n in dtype.names or ()] or dtype.str
                content = whole(array).tobytes() if follows else b""
                line = {"name": name, "shape": array.shape, "dtype": fields, "follows": follows}
                answers.write(json.dumps(line).encode() + b"\n" + content)
        except Exception as error:
            is_ours = isinstance(error, ReadError)  # a library's text may hold a patient's name
            end = {"error": str(error) if is_ours else _DAMAGED.format(type(error).__name__)}
        signal.setitimer(signal.ITIMER_PROF, 0)
        resource.setrlimit(resource.RLIMIT_AS, limits)
        answers.write(json.dumps(end).encode() + b"\n")
        answers.flush()


def _answer(
    request: Mapping[str, Any], arrays: Mapping[str, Array]
) -> Iterator[tuple[str, Array, bool]]:
    """The part that was asked for, or else all arrays; and whether their values are sent."""
    if name := request.get("name"):
        key = tuple(slice(*k) if isinstance(k, list) else k for k in request["key"])
        yield name, np.asarray(arrays[name][key]), True
        return
    n_left = _SENT_BYTES
    for name, array in arrays.items():
        allow(_SENT_BYTES)
        follows = isinstance(array, np.ndarray) and array.nbytes <= max(n_left, 2**10)
        n_left -= follows * math.prod(array.shape) * array.dtype.itemsize
        yield name, array, follows


if __name__ == "__main__":
    _answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not get among the answers
    _serve(sys.stdin.buffer, _answers)
