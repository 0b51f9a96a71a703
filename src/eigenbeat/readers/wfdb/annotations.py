"""Annotation files in MIT format: 16-bit words, each with a code and the time since the last."""

import re
from dataclasses import dataclass

import numpy as np

from eigenbeat.core.arrays import Indices
from eigenbeat.core.errors import ReadError

# A code's symbol is the character at its position; a space stands for a code that has none.
_SYMBOLS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'
_SKIP, _TEXT = 59, 63  # the codes between these two set fields that we do not use
_RESOLUTION = re.compile(rb"## time resolution: (\d+\.?\d*)")


@dataclass(frozen=True)
class Annotations:
    """`ticks` count at `tick_rate` if the file states one, otherwise in frames of the record."""

    ticks: Indices
    symbols: tuple[str, ...]
    tick_rate: float | None


def parse_annotations(content: bytes) -> Annotations:
    words = np.frombuffer(content, "<u2", len(content) // 2).tolist()
    ticks, symbols, tick_rate = [], [], None
    now = position = 0
    while position < len(words) and words[position]:
        code, value = divmod(words[position], 1024)
        position += 1
        if code == _SKIP:
            jump = content[2 * position : 2 * position + 4]
            now += int.from_bytes(jump[2:] + jump[:2], "little", signed=True)
            position += 2
        elif code == _TEXT:
            if stated := _RESOLUTION.match(content, 2 * position, 2 * position + value):
                tick_rate = float(stated[1])
            position += (value + 1) // 2
        elif code < _SKIP:
            now += value
            ticks.append(now)
            symbols.append(_SYMBOLS[code : code + 1] or " ")
    if position >= len(words) or any(words[position:]):
        raise ReadError("cut short, or not a WFDB annotation file; copy it again")
    return Annotations(np.array(ticks, dtype=np.int64), tuple(symbols), tick_rate or None)
