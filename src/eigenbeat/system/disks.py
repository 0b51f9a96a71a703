"""Tell a disk of this machine from one that other machines may have mounted too."""

from pathlib import Path

# Any other kind counts as a network disk: NFS, SMB, Lustre, GPFS, BeeGFS, Ceph, 9p, all of FUSE,
# and whatever comes next. To take a local disk for one only costs a little time.
_LOCAL_FILESYSTEMS = frozenset(
    {"ext2", "ext3", "ext4", "xfs", "btrfs", "bcachefs", "f2fs", "jfs", "zfs", "apfs", "hfs"}
    | {"tmpfs", "ramfs", "overlay", "ecryptfs", "vfat", "exfat", "ntfs3"}
)


def is_on_network_disk(path: Path) -> bool:
    import psutil  # not at the top, which each command imports

    real = path.resolve()
    kinds = {Path(mount.mountpoint): mount.fstype for mount in psutil.disk_partitions(all=True)}
    kind = next((kinds[folder] for folder in (real, *real.parents) if folder in kinds), None)
    return kind not in _LOCAL_FILESYSTEMS
