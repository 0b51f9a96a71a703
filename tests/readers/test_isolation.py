"""The child process that reads MATLAB and HDF5 files."""

import os
import select
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from numpy.testing import assert_array_equal

from eigenbeat.readers.opening import read
from tests.readers.lab_files import beats, write_hdf5

# It has no main guard, forks while a thread reads, and then dies without tidying up.
SCRIPT = """
import os, pathlib, signal, sys, threading, time
import eigenbeat
from eigenbeat.readers.arrays import isolation

sys.path.append(pathlib.Path("helpers"))
recording = eigenbeat.read(sys.argv[1], fs=250)
child = isolation._children[os.getpid()].pid
isolation._lock.acquire()
threading.Timer(0.05, isolation._lock.release).start()
if os.fork():
    os.kill(os.getpid(), signal.SIGKILL)
signal.alarm(60)
print(child, recording.window(0, 7).shape[0], flush=True)
sys.stdin.read()
"""


def test_threads_read_different_files(tmp_path, rng):
    signals = [beats(rng, 2) for _ in range(4)]
    paths = [write_hdf5(tmp_path / f"{k}.h5", {"ecg": x}) for k, x in enumerate(signals)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda path: read(path, fs=250).signal, paths * 3))
    assert_array_equal(found, signals * 3)


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "pidfd_open"), reason="only Linux waits for another's child")
def test_a_fork_reads_on_and_keeps_no_child_of_its_parent_alive(tmp_path, signal):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, script, write_hdf5(tmp_path / "a.h5", {"ecg": signal})]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        child, n_read = map(int, parent.stdout.readline().split())
        assert n_read == 7
        try:
            ending = os.pidfd_open(child)
        except ProcessLookupError:
            return
        with os.fdopen(ending) as ended:
            assert select.select([ended], [], [], 30)[0]
