"""Limits on what a file may claim, checked before reading, and errors that name the file."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np

from eigenbeat.core.errors import ReadError, UsageError

MAX_CHANNELS = 1024  # body-surface maps have up to 256 leads
MAX_FS_HZ = 1e6  # pacemaker studies sample at 32 kHz
MIN_FS_HZ = 10.0  # a slower series is a trend, such as the heart rate
MAX_DURATION_DAYS = 366  # patch monitors record for 14 to 30 days
MAX_HEADER_BYTES = 2**24  # a month in intensive care lists some thousand segments: 100 kB
MAX_WHOLE_FILE_BYTES = 2**28  # for files that are parsed in one piece, as annotations are
MAX_UNPACKED_VALUES = 2**33  # for compressed tables: 14 days of 12 leads at 500 Hz are 7.3e9
# For a file or member that is unpacked to disk or parsed as a stream. A day of 12 leads at 500 Hz
# is 1 GiB as 16-bit numbers, and 3 GiB as text.
MAX_UNPACKED_BYTES = 2**32

NO_SAMPLES = "it holds no samples; copy or export it again"
ONE_ROW_A_SAMPLE = "one row for each sample and one column for each lead"
INSTALL_EXTRA = "in Eigenbeat's source folder, run: pip install '.[{}]'"
_WAYS_OUT = {
    errno.EACCES: "let this user read the record's files",
    errno.EMFILE: "raise the limit on open files (ulimit -n)",
    # Reading writes only temporary copies.
    **dict.fromkeys([errno.ENOSPC, errno.EDQUOT], "set TMPDIR to a folder with more room"),
}


def check_channel_count(n_channels: int) -> None:
    if n_channels > MAX_CHANNELS:
        raise ReadError(
            f"it claims {n_channels} channels, and the limit is {MAX_CHANNELS}; "
            "export the ECG leads alone"
        )


def check_extent(fs: float, n_samples: int, is_given: bool = False) -> None:
    """`is_given` says that the rate is the caller's, and not the file's."""
    to_correct = "--fs (in Python, fs=)" if is_given else "its rate or its times"
    if not MIN_FS_HZ <= fs <= MAX_FS_HZ:
        raise ReadError(
            f"{'the given' if is_given else 'its'} sampling rate of {fs:g} Hz is outside the "
            f"limits, {MIN_FS_HZ:g} Hz to {MAX_FS_HZ / 1000:g} kHz; correct {to_correct}"
        )
    if n_samples <= 0:
        raise ReadError(NO_SAMPLES)
    if n_samples > MAX_DURATION_DAYS * 86_400 * fs:
        raise ReadError(
            f"it claims {n_samples} samples at {fs:g} Hz, and the limit is "
            f"{MAX_DURATION_DAYS} days; split the record, or correct {to_correct}"
        )


def check_size(n_bytes: int, limit: int = MAX_WHOLE_FILE_BYTES) -> None:
    if n_bytes > limit:
        raise ReadError(
            f"it has {n_bytes} bytes, and the limit is {limit // 2**20} MiB; "
            "export it in shorter parts"
        )


def check_unpacked_size(
    n_bytes: int, limit: int = MAX_UNPACKED_BYTES, way_out: str = "unpack it first"
) -> None:
    """Refuse a compressed file by the size that it claims, or by the bytes unpacked so far.

    What is unpacked into memory takes the lower `limit` of MAX_WHOLE_FILE_BYTES.
    """
    if n_bytes > limit:
        size = f"{limit / 2**30:g} GiB" if limit >= 2**30 else f"{limit / 2**20:g} MiB"
        raise ReadError(f"it unpacks to more than the limit of {size}; {way_out}")


def import_extra(module: str, extra: str) -> Any:
    """Import an optional library, or say which extra has it."""
    try:
        return import_module(module)
    except ImportError:
        library, hint = module.partition(".")[0], INSTALL_EXTRA.format(extra)
        raise ReadError(f"this format needs {library}, of the extra '{extra}'; {hint}") from None


def check_complete(what: str, n_bytes: int, n_claimed: int) -> None:
    if n_bytes < n_claimed:
        raise ReadError(
            f"{what} is cut short: it has {n_bytes} bytes, and the header claims {n_claimed}; "
            "wait until it is copied, or copy it again"
        )


@contextmanager
def as_read_error(location: str) -> Iterator[None]:
    """Turn any exception into a ReadError that begins with the file's location.

    Of a library's exception only the type is kept, as its text may hold a patient's name.
    """
    try:
        with np.errstate(all="ignore"):  # an absurd gain gives inf, which the analyses tolerate
            yield
    except ReadError as error:
        raise type(error)(f"{location}: {error}") from None
    except UsageError as error:
        raise ReadError(str(error)) from None
    except MemoryError:
        raise ReadError(f"{location}: too large for this machine's memory; read windows") from None
    except FileNotFoundError:
        raise ReadError(f"{location}: the file is missing; copy it again") from None
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            way_out = _WAYS_OUT.get(error.errno or 0, "check the file and its disk")
            raise ReadError(f"{location}: {error.strerror}; {way_out}") from None
        cause = f"damaged, or not in the format that its name says ({type(error).__name__})"
        raise ReadError(f"{location}: {cause}; copy or export it again") from None
