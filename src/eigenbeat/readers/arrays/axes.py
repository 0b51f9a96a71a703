"""Tell which axis of an array counts the records, which the leads and which the samples."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from eigenbeat.core.arrays import Matrix
from eigenbeat.core.errors import ReadError
from eigenbeat.readers.arrays.variables import numeric_fields
from eigenbeat.readers.checks import MAX_CHANNELS
from eigenbeat.readers.stored import Array
from eigenbeat.readers.tables.orientation import MIN_BEAT_COLUMNS, is_smooth
from eigenbeat.readers.tables.table import HEAD_ROWS, MIN_SIGNAL_ROWS

RECORDS, LEADS, SAMPLES = "records", "leads", "samples"
MAX_USUAL_LEADS = 18  # the twelve, with three right and three posterior ones
# The first two are how training sets are saved, and the others how MATLAB programs stack epochs.
_STACKS = (
    (RECORDS, LEADS, SAMPLES),
    (RECORDS, SAMPLES, LEADS),
    (SAMPLES, LEADS, RECORDS),
    (LEADS, SAMPLES, RECORDS),
)
# The mean correlation of the leads' absolute slopes. It is about 0 between different records.
_MIN_SIMULTANEITY = 0.1
_MIN_RECORD_SAMPLES = 500  # a shorter row of a training set is a single beat


@dataclass(frozen=True)
class Arranged:
    """An array with the role of each axis. An axis without a role has length 1."""

    array: Array
    roles: tuple[str, ...]

    def count(self, role: str) -> int:
        return self.array.shape[self.roles.index(role)] if role in self.roles else 1

    def rows(self, record: int, start: int, stop: int) -> Matrix:
        """Shape (stop - start, n_columns). The fields of a structured array are its columns."""
        keys: dict[str, int | slice] = {LEADS: slice(None), SAMPLES: slice(start, stop)}
        key = tuple(record if role == RECORDS else keys.get(role, 0) for role in self.roles)
        part = self.array[key]
        if part.dtype.names:
            return np.stack([part[name] for name in numeric_fields(part.dtype)], 1, dtype=float)
        if LEADS not in self.roles:
            return np.array(part, dtype=float)[:, np.newaxis]
        is_by_lead = self.roles.index(LEADS) < self.roles.index(SAMPLES)
        return np.array(part.T if is_by_lead else part, dtype=float, order="C")

    @property
    def head(self) -> Matrix:
        return self.rows(0, 0, min(self.count(SAMPLES), HEAD_ROWS))


def arrange(
    array: Array,
    stated: tuple[str, ...] = (),
    n_names: Collection[int] = (),
    n_labels: Collection[int] = (),
    is_matlab: bool = False,
) -> Arranged:
    """`stated` is `read.axes`. The lists of channel names and of classes have the `n_` lengths."""
    shape = array.shape
    axes = [k for k, length in enumerate(shape) if length != 1]

    def with_roles(roles: tuple[str, ...]) -> Arranged:
        by_axis = dict(zip(axes, roles, strict=True))
        return Arranged(array, tuple(by_axis.get(k, "") for k in range(len(shape))))

    if len(axes) == 1:
        return with_roles((SAMPLES,))
    if array.dtype.names or len(axes) > 3:
        raise ReadError(
            f"it holds an array of shape {shape}; save one of shape (n_samples, n_leads), "
            "or (n_records, n_leads, n_samples)"
        )
    if len(stated) == len(shape):
        return Arranged(array, stated)
    if len(stated) == len(axes):
        return with_roles(stated)
    if len(axes) == 3:
        return _likeliest(list(map(with_roles, _STACKS)), n_names, is_matlab)
    first, second = (shape[k] for k in axes)
    record = with_roles((LEADS, SAMPLES) if first < second else (SAMPLES, LEADS))
    n_leads = record.count(LEADS)
    if n_leads in n_names:
        return record
    is_stacked = len(shape) > 2 and axes[0] == 0 and second >= MIN_SIGNAL_ROWS
    if is_stacked or (first in n_labels and second >= _MIN_RECORD_SAMPLES):  # one lead a record
        is_one = first <= MAX_USUAL_LEADS and are_simultaneous(record.head)
        return record if is_one else with_roles((RECORDS, SAMPLES))
    # Only MATLAB programs put records in columns.
    is_table = first >= second and n_leads < MIN_BEAT_COLUMNS and not is_matlab
    is_usual = is_table or n_leads <= MAX_USUAL_LEADS
    if is_usual or (n_leads <= MAX_CHANNELS and _is_one_record(record)):
        return record
    raise ReadError(
        f"each row of its array of shape {shape} may be a beat or a record of its own; set "
        "read.axes to records,samples if so, or else to samples,leads or leads,samples"
    )


def _likeliest(stacks: list[Arranged], n_names: Collection[int], is_matlab: bool) -> Arranged:
    """By the sizes, then by the first record's samples, and then by custom."""
    shape = stacks[0].array.shape
    stacks = [s for s in stacks if s.count(SAMPLES) >= max(MIN_SIGNAL_ROWS, s.count(LEADS))]
    usual = [s for s in stacks if s.count(LEADS) <= MAX_USUAL_LEADS]
    named = [s for s in stacks if s.count(LEADS) in n_names]
    stacks = named or usual or [s for s in stacks if s.count(LEADS) <= MAX_CHANNELS]
    if len(stacks) == 1:
        return stacks[0]

    def is_customary(stack: Arranged) -> bool:
        is_first = next(filter(None, stack.roles)) == RECORDS
        return is_first and (not is_matlab or stack.count(LEADS) == 12)

    customary = list(filter(is_customary, stacks))
    if len(customary) == 1 and _is_one_record(customary[0]):
        return customary[0]  # so the rest of a large file stays unread
    fitting = list(filter(_is_one_record, stacks))
    if len(chosen := fitting or customary) == 1:
        return chosen[0]
    raise ReadError(
        f"the axes of its array of shape {shape} are ambiguous; "
        "name them in read.axes, such as records,leads,samples"
    )


def _is_one_record(arranged: Arranged) -> bool:
    head = arranged.head
    return bool(np.mean(list(map(is_smooth, head.T))) >= 0.5) and are_simultaneous(head)


def are_simultaneous(head: Matrix) -> bool:
    """Whether the columns are steep at the same times, as the leads of one heart are."""
    slopes = abs(np.nan_to_num(np.diff(head, axis=0), posinf=0, neginf=0))
    slopes = slopes[slopes.any(axis=1)][:, slopes.any(axis=0)]  # padding is alike in all records
    if min(slopes.shape) < 2:
        return False
    scores = (slopes - slopes.mean(axis=0)) / np.maximum(slopes.std(axis=0), np.finfo(float).tiny)
    n = scores.shape[1]
    return bool((np.var(scores.sum(axis=1)) - n) / (n * (n - 1)) > _MIN_SIMULTANEITY)
