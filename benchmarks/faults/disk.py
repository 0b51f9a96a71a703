"""A small disk of our own, which can really be filled."""

import errno
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_SIZE, _BLOCK = "16m", 4096


@contextmanager
def small_disk(folder: Path) -> Iterator[Path]:
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", f"size={_SIZE}", "tmpfs", str(folder)]
    if subprocess.run(mount, check=False).returncode:
        sys.exit("cannot mount a tmpfs; put `unshare --map-root-user --mount` before the command")
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", str(folder)], check=True)


def fill(ballast: Path, n_free_blocks: int) -> None:
    """Write until the kernel refuses, and then give some blocks back."""
    with ballast.open("wb", buffering=0) as file:
        try:
            while True:
                file.write(bytes(64 * _BLOCK))
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise
        os.truncate(ballast, max(file.tell() - n_free_blocks * _BLOCK, 0))
