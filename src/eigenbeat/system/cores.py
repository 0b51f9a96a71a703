"""Count the cores that this process may use, under its affinity and its control groups' quotas.

joblib and Dask each look at one fixed place, and so miss the quota of an enclosing group, as a
systemd slice or a Kubernetes pod sets it.
"""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_OWN_PROCESS = Path("/proc/self")


def available_cores(process: Path = _OWN_PROCESS) -> int:
    """A quota of 1.5 cores counts as 2, so that all of it is used."""
    n_cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    try:
        quotas = [quota for group in _control_groups(process) if (quota := _quota(group))]
    except (OSError, ValueError):  # not Linux, or a sandbox that hides or imitates these files
        quotas = []
    return min([n_cores or 1, *map(math.ceil, quotas)])


def _control_groups(process: Path) -> Iterator[Path]:
    """The folders of the process's CPU group and of all that enclose it, as far as they show."""
    groups = {}
    for line in _lines(process / "cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _lines(process / "mountinfo"):
        mount, _, file_system = line.partition(" - ")
        if group := groups.get(file_system.partition(" ")[0]):
            # A container is often shown its own group alone, which is then the mount's root.
            root, folder = map(_unescaped, mount.split()[3:5])
            below = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
            yield from (Path(folder, level) for level in (below, *below.parents))


def _quota(group: Path) -> float | None:
    """In cores. Where there is no limit, version 2 has "max" and version 1 has -1."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            words = [word for name in names for word in (group / name).read_text().split()]
            quota_us, period_us = map(int, words)
            if quota_us > 0 and period_us > 0:
                return quota_us / period_us
    return None


def _lines(file: Path) -> list[str]:
    return os.fsdecode(file.read_bytes()).splitlines()


def _unescaped(path: str) -> str:
    """The kernel writes a space or a backslash in a mount's path in octal."""
    return path.replace(r"\040", " ").replace(r"\134", "\\")
