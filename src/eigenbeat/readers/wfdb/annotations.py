"""Parse an annotation file, after annot(5) of the WFDB manual."""

import numpy as np

from eigenbeat.core.arrays import Indices
from eigenbeat.core.errors import ReadError

_SKIP, _NOTE = 59, 63  # the codes that are followed by words of data, which may be 0
_BLOCK_BYTES, _MAX_BLOCK_BYTES = 512, 4096  # of tapes and disks
_DAMAGED = "cut short, or not a WFDB annotation file; copy it again"


def parse_annotations(content: bytes) -> tuple[Indices, list[str], list[str], float | None]:
    """A WFDB annotation file's ticks, symbols and notes, and the ticks' rate if it states one.

    `wfdb.rdann` hangs on a first note that begins with "## ", and parses the record's header again
    for each file. So the decoder below it is called directly.
    """
    from wfdb.io.annotation import ann_labels, proc_ann_bytes, rx_fs

    words = np.frombuffer(content, np.uint8, _length(content)).reshape(-1, 2)
    try:
        times, codes, *_, notes = proc_ann_bytes(words, None)
    except IndexError:
        raise ReadError(_DAMAGED) from None
    known = {label.label_store: label.symbol for label in ann_labels}
    symbols = [known.get(code, " ") for code in codes]
    notes = [note.partition("\0")[0].strip() if note else "" for note in notes]
    rates = (float(rate) for note in filter(None, notes) for rate in rx_fs.findall(note))
    aligned = notes if len(notes) == len(codes) else [""] * len(codes)  # a mark had two notes
    return np.array(times, np.int64), symbols, aligned, next(rates, None)


def _length(content: bytes) -> int:
    """The bytes up to and with the end mark, a word of 0.

    wfdb takes any last word for that mark, and reads on past an earlier one.
    """
    words = np.frombuffer(content, "<u2", len(content) // 2)
    codes, first = words >> 10, int(np.argmax(words > 0)) if words.any() else 0
    if first and _is_filler(content[2 * first :]):
        return 2
    resume = first  # words of 0 before the first annotation are null annotations
    for k in np.flatnonzero((words == 0) | (codes == _SKIP) | (codes == _NOTE)).tolist():
        if k < resume:
            continue
        if not words[k]:
            if _is_padding(content[2 * k + 2 :], len(content)):
                return int(2 * k + 2)
            raise ReadError("it goes on after its end mark: joined or damaged; copy it again")
        resume = k + 1 + (2 if codes[k] == _SKIP else (content[2 * k] + 1) // 2)
    raise ReadError(_DAMAGED)


def _is_filler(tail: bytes) -> bool:
    return len(set(tail.strip(b"\0\r\n"))) <= 1


def _is_padding(tail: bytes, n_bytes: int) -> bool:
    """One byte repeated, or whatever filled the last block, but not further annotations."""
    has_end_mark = tail.endswith(b"\0\0") and n_bytes % _BLOCK_BYTES
    return _is_filler(tail) or (len(tail) < _MAX_BLOCK_BYTES and not has_end_mark)
