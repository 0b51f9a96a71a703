"""What the benchmarks share."""

import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path


def data_folder() -> Path:
    """The folder that holds the real databases."""
    folder = os.environ.get("EIGENBEAT_DATA")
    if not folder or not Path(folder).is_dir():
        sys.exit("set EIGENBEAT_DATA to the folder that holds mitdb, nstdb, ptbdb, ...")
    return Path(folder).resolve()


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, ready for the manual."""
    for cells in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, cells)), "|")
    print(flush=True)
