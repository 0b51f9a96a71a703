"""Seeded damage to a sound file, which must then give a ReadError or a record."""

import logging
import re
import tracemalloc
from contextlib import suppress

import numpy as np

from eigenbeat.core.errors import ReadError, UsageError
from eigenbeat.readers.discovery import discover
from eigenbeat.readers.opening import read
from eigenbeat.readers.settings import ReadSettings

MAX_BYTES = 2**27  # for files of some kB: a reader's blocks fit, a length that is believed does not
WINDOW = 2000
HEADER_BYTES = 512
NUMBERS = [b"0", b"-1", b"nan", b"1e308", b"99999999", b"4294967296", b"9" * 30, b""]
WORDS = [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\x7f\xff\xff\xff", b"\0\0\0\x80"]


def survives_damage(path, *, n_trials=60, seed=0, **read_options):
    """Damage `path`, and in turn each file beside it that has its stem. They are restored."""
    rng = np.random.default_rng(seed)
    sound = {file: file.read_bytes() for file in _files_of(path)}
    assert read(path, **read_options).n_samples, "the sound file must be read"
    logging.disable(logging.WARNING)
    tracemalloc.start()
    try:
        for trial in range(n_trials):
            file = list(sound)[trial % len(sound)]
            file.write_bytes(damaged(sound[file], rng))
            try:
                _find_and_read(path, read_options)
                assert tracemalloc.get_traced_memory()[1] < MAX_BYTES
            except Exception as error:
                error.add_note(f"in trial {trial} of seed {seed}, on {file.name}")
                raise
            file.write_bytes(sound[file])
    finally:
        tracemalloc.stop()
        logging.disable(logging.NOTSET)


def damaged(content, rng):
    """Half of the damage falls in the header, where lengths and counts are."""
    reach = len(content) if rng.random() < 0.5 else min(len(content), HEADER_BYTES)
    at = int(rng.integers(max(reach, 1)))
    before, rest, size = content[:at], content[at:], int(rng.integers(1, 64))
    pick = lambda options: options[rng.integers(len(options))]  # noqa: E731
    return before + pick(
        [
            b"",
            rest[size:],
            rest[:size] + rest,
            rng.bytes(1) + rest[1:],
            rng.bytes(size) + rest[size:],
            pick(WORDS) + rest[4:],
            re.sub(rb"\d+", pick(NUMBERS), rest, count=1),
            re.sub(rb"\d+", lambda number: b"9" * len(number[0]), rest, count=1),
        ]
    )


def _files_of(path):
    stem = path.name.partition(".")[0]
    beside = sorted(file for file in path.parent.iterdir() if file.name.partition(".")[0] == stem)
    return [file for file in beside if file.is_file()]


def _find_and_read(path, read_options):
    with suppress(UsageError):  # "no ECG records here"
        discover([str(path.parent)], ReadSettings())
    with suppress(ReadError):
        record = read(path, **read_options)
        for start in (0, max(record.n_samples - WINDOW, 0)):
            stop = min(start + WINDOW, record.n_samples)
            assert record.window(start, stop).shape == (stop - start, record.n_leads)
