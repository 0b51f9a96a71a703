"""Tell whether time runs down a table's columns, by where its values are smooth."""

import numpy as np

from eigenbeat.core.arrays import Matrix, Vector
from eigenbeat.core.errors import ReadError
from eigenbeat.readers.checks import ONE_ROW_A_SAMPLE

_MIN_SMOOTHNESS = 0.5  # correlation of neighbouring rows; it is about 0 in a list of patients
MIN_BEAT_COLUMNS = 64  # in a table with one beat or record in each row
_MIN_PACKETS, _MIN_PACKET_COLUMNS = 50, 4


def refuse_signals_along_rows(head: Matrix) -> None:
    if _is_transposed(head):
        raise ReadError(
            "each of its rows seems to be a beat or a record of its own; "
            f"save one record a file, with {ONE_ROW_A_SAMPLE}"
        )
    if _is_in_packets(head):
        cause = "each of its rows seems to hold several samples of one signal"
        raise ReadError(f"{cause}; save {ONE_ROW_A_SAMPLE}, or add a line with the leads' names")


def is_smooth(values: Vector) -> bool:
    known = values[np.isfinite(values)]
    if len(known) < 2:
        return False
    return bool(np.mean(np.diff(known) ** 2) < 2 * (1 - _MIN_SMOOTHNESS) * np.var(known))


def _is_transposed(head: Matrix) -> bool:
    """Whether a wide table is smooth from left to right, and not from top to bottom."""
    if head.shape[1] < MIN_BEAT_COLUMNS:
        return False
    rows, columns = (list(map(is_smooth, part[:MIN_BEAT_COLUMNS])) for part in (head, head.T))
    return bool(np.mean(rows) > 0.9 and np.mean(columns) < 0.5)


def _is_in_packets(head: Matrix) -> bool:
    """Whether a row goes on from the end of the row above, and less so from the cell above.

    In a lead, the step to the next sample is the smallest, also where all leads are alike.
    """
    if len(head) < _MIN_PACKETS or head.shape[1] < _MIN_PACKET_COLUMNS:
        return False
    onward, down = head[1:, 0] - head[:-1, -1], np.diff(head[:, 0])
    along = np.mean(np.diff(head, axis=1) ** 2)
    return bool(2 * max(along, np.mean(onward**2)) < np.mean(down**2))
