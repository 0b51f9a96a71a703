from types import SimpleNamespace

import psutil
import pytest

from eigenbeat.system.disks import is_on_network_disk

KINDS = ["nfs", "nfs4", "cifs", "smbfs", "lustre", "gpfs", "beegfs", "ceph", "fuse.sshfs", "9p"]


@pytest.mark.parametrize("kind", [*KINDS, "not-invented-yet"])
def test_the_innermost_mount_decides_and_links_are_followed(tmp_path, monkeypatch, kind):
    share = tmp_path.resolve() / "our share"
    table = [("/", "ext4"), (share, "autofs"), (share, kind), (share / "scratch", "xfs")]
    mounts = [SimpleNamespace(mountpoint=str(place), fstype=fstype) for place, fstype in table]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: mounts)
    (tmp_path / "link").symlink_to(share / "results")

    assert is_on_network_disk(share)
    assert is_on_network_disk(tmp_path / "link")
    assert not is_on_network_disk(share / "scratch/results")
    assert not is_on_network_disk(tmp_path / "our share 2")
