"""Name the records of a file that holds several."""

from eigenbeat.core.errors import ReadError


def numbered(n_records: int) -> list[str]:
    """From 0, as an array's rows are, and of one width, so that they sort. One record has none."""
    width = len(str(n_records - 1))
    return [f"{k:0{width}}" for k in range(n_records)] if n_records > 1 else []


def member_index(member: str | None, n_records: int) -> int:
    if not member and n_records == 1:
        return 0
    if member and member.isdecimal() and int(member) < n_records:
        return int(member)
    raise ReadError(f"it holds {n_records} records; name one of them, from 0 to {n_records - 1}")
