"""Format counts, durations and file names for messages."""

import json
import re
from collections.abc import Sequence
from itertools import accumulate

from eigenbeat.core.credentials import without_credentials

_CONTROL_CODES = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[object], most: int = 4) -> str:
    """As "I, II, III, ..., V6" if there are more than `most`."""
    shown = names if len(names) <= most else [*names[: most - 1], "...", names[-1]]
    return ", ".join(map(str, shown))


def length(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.3g} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def plain(text: str) -> str:
    """Escape control codes and invalid UTF-8, so that a file name is safe to print."""
    printable = text.encode(errors="backslashreplace").decode()
    return _CONTROL_CODES.sub(lambda code: repr(code[0])[1:-1], printable)


def one_line(text: str, longest: int) -> str:
    """Safe to print, with no line break or credentials, and cut to `longest` characters."""
    line = " ".join(plain(without_credentials(text)).split())
    return line if len(line) <= longest else f"{line[: longest - 3]}..."


def shortlist(texts: Sequence[str], longest: int) -> list[str]:
    """The first texts that fit `longest` characters as JSON, and then the number of the others."""
    lengths = accumulate(len(json.dumps(text)) + len(", ") for text in texts)
    n_kept = next((n for n, total in enumerate(lengths) if total > longest), len(texts))
    more = [f"... and {len(texts) - n_kept:,} more"] if n_kept < len(texts) else []
    return [*texts[:n_kept], *more]
