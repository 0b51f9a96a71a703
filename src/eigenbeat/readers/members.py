"""Name the records of a file that holds several."""

from collections.abc import Collection

from eigenbeat.core.errors import ReadError

_MIN_DIGITS = 5  # so that an array keeps its records' names when it grows or shrinks


def numbered(n_records: int) -> list[str]:
    """From 0, as an array's rows are, and of one width, so that they sort. One record has none."""
    width = max(len(str(n_records - 1)), _MIN_DIGITS)
    return [f"{k:0{width}}" for k in range(n_records)] if n_records > 1 else []


def member_named(name: str, members: Collection[str]) -> str | None:
    """A number may be given with or without its leading zeros."""
    if name not in members and name.isdecimal() and members:
        name = name.lstrip("0").zfill(len(next(iter(members))))
    return name if name in members else None


def member_index(member: str | None, n_records: int) -> int:
    if not member and n_records == 1:
        return 0
    if member and member.isdecimal() and int(member) < n_records:
        return int(member)
    raise ReadError(f"it holds {n_records} records; name one of them, from 0 to {n_records - 1}")
