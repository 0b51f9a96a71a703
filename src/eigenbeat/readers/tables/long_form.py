"""Refuse tables in long form, where one column holds all leads and another names each row's."""

import re
from collections.abc import Set

import numpy as np

from eigenbeat.core.arrays import Vector
from eigenbeat.core.errors import ReadError
from eigenbeat.readers.leads import Kind, is_standard, kind_of

_LONG_FORM = "a column names a lead in each row; save one column for each lead, without that one"
_CHANNEL = r"(?:lead|channel|chan|ch|kanal|canal)"
_NUMBERING = re.compile(rf"{_CHANNEL}[\s_]*(?:id|no\.?|nr\.?|number|index|idx)?")
_NUMBERED = re.compile(rf"(?:{_CHANNEL}|e[ck]g)[\s_]*\d+|e[ck]g")
_MAX_LEAD_NUMBER = 16


def refuse_long_form(words: Set[str], has_times: bool) -> None:
    """Check the first `words` of a text column for lead names.

    A single name is enough without times, as another lead may follow unnoticed further down.
    """
    if "" in words:  # notes on some rows
        return
    leads = {w for w in words if is_standard(w) or _NUMBERED.fullmatch(w.casefold())}
    leads -= {"V"}  # also a unit, and a beat's label
    is_alone = not has_times and leads == words and any(map(is_standard, leads))
    is_among_signals = bool(leads) and any(kind_of(word) is Kind.OTHER for word in words)
    if len(leads) > 1 or is_alone or is_among_signals:
        raise ReadError(_LONG_FORM)


def is_lead_number(name: str, values: Vector) -> bool:
    """Whether a column only gives the number of the one lead. Several are refused."""
    if not _NUMBERING.fullmatch(name.casefold()):
        return False
    if not np.isin(values, np.arange(_MAX_LEAD_NUMBER + 1)).all():
        return False
    if np.ptp(values):
        raise ReadError(_LONG_FORM)
    return True
