"""Annotation files in MIT format.

`wfdb.rdann` hangs on a first note that begins with "## ", and parses the record's header again for
each file. So the decoder below it is called directly.
"""

from typing import NamedTuple

import numpy as np

from eigenbeat.core.arrays import Indices
from eigenbeat.core.errors import ReadError

_DAMAGED = "cut short, or not a WFDB annotation file; copy it again"


class Annotations(NamedTuple):
    """`ticks` count at `tick_rate` if the file states one, otherwise in frames of the record."""

    ticks: Indices
    symbols: list[str]
    tick_rate: float | None


def parse_annotations(content: bytes) -> Annotations:
    from wfdb.io.annotation import ann_labels, proc_ann_bytes, rx_fs

    words = np.frombuffer(content, np.uint8, len(content) // 2 * 2).reshape(-1, 2)
    try:
        times, codes, *_, notes = proc_ann_bytes(words, None)
    except IndexError:
        raise ReadError(_DAMAGED) from None
    # wfdb takes any last word for the end mark, and reads on past an earlier end mark.
    ticks = np.array(times, dtype=np.int64)
    ends = np.flatnonzero(np.equal(codes, 0) & (np.diff(ticks, prepend=0) == 0) & (ticks > 0))
    if not len(words) or words[-1].any() or (len(ends) and any(codes[ends[0] :])):
        raise ReadError(_DAMAGED)
    symbols = {label.label_store: label.symbol for label in ann_labels}
    rates = (float(rate) for note in filter(None, notes) for rate in rx_fs.findall(note))
    return Annotations(ticks, [symbols.get(code, " ") for code in codes], next(rates, None) or None)
