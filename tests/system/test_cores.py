"""The kernel's files as they look on a host, in containers and in nested groups."""

import os

import pytest

from eigenbeat.system.cores import available_cores

N_CORES = 16
VERSION_1, VERSION_2 = "cgroup cgroup rw,cpu,cpuacct", "cgroup2 cgroup2 rw"


@pytest.fixture
def cores(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(N_CORES)), raising=False)

    def count(membership, kind, root, limits):
        mount = tmp_path / "control groups"
        for group, limit in limits.items():
            (folder := mount / group).mkdir(parents=True, exist_ok=True)
            if kind == VERSION_2:
                (folder / "cpu.max").write_text(f"{limit} 100000\n")
            else:
                (folder / "cpu.cfs_quota_us").write_text(f"{limit}\n")
                (folder / "cpu.cfs_period_us").write_text("100000\n")
        escaped = str(mount).replace(" ", r"\040")
        (tmp_path / "cgroup").write_text(membership)
        (tmp_path / "mountinfo").write_text(
            f"22 1 8:1 / / rw - ext4 /dev/sda1 rw\n37 36 0:33 {root} {escaped} rw shared:9 - {kind}"
        )
        return available_cores(tmp_path)

    return count


@pytest.mark.parametrize(
    ("membership", "kind", "root", "limits", "expected"),
    [
        ("0::/", VERSION_2, "/", {".": 200_000}, 2),
        ("0::/", VERSION_2, "/", {".": 150_000}, 2),
        ("0::/", VERSION_2, "/", {".": 10_000}, 1),
        ("0::/", VERSION_2, "/", {".": "max"}, N_CORES),
        ("0::/", VERSION_2, "/", {".": 6_400_000}, N_CORES),
        ("0::/pod/job", VERSION_2, "/", {"pod": 300_000, "pod/job": "max", "other": 1000}, 3),
        ("0::/pod/job", VERSION_2, "/", {"pod": 300_000, "pod/job": 800_000}, 3),
        ("0::/pod/job", VERSION_2, "/", {"pod": 800_000, "pod/job": 400_000}, 4),
        ("4:cpu,cpuacct:/docker/a\n3:cpuset:/\n0::/", VERSION_1, "/docker/a", {".": 500_000}, 5),
        ("4:cpu:/docker/a/job", VERSION_1, "/docker/a", {".": -1, "job": 200_000}, 2),
        ("4:cpu:/slurm/job\n3:cpuset:/other", VERSION_1, "/", {"slurm": 600_000, "other": 1000}, 6),
        ("4:cpu:/", VERSION_1, "/", {".": -1}, N_CORES),
        ("nonsense", VERSION_2, "/", {".": 100_000}, N_CORES),
    ],
)
def test_the_tightest_limit_counts(cores, membership, kind, root, limits, expected):
    assert cores(membership, kind, root, limits) == expected


def test_a_system_without_control_groups_has_its_affinity(cores, tmp_path):
    assert available_cores(tmp_path / "absent") == N_CORES
