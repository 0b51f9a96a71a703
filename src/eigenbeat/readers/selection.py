"""Make a Recording of a file's channels: its ECG leads, at one rate, in mV."""

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eigenbeat.core.arrays import Matrix, Vector
from eigenbeat.core.errors import NoEcgError, ReadError
from eigenbeat.core.recording import Recording
from eigenbeat.readers.calibration import Scale, calibrate, in_millivolts, scale_of
from eigenbeat.readers.channels import Signals
from eigenbeat.readers.checks import MIN_FS_HZ, as_read_error, check_channel_count, check_extent
from eigenbeat.readers.leads import Kind, distinct_names, millivolts_per
from eigenbeat.readers.lookalikes import (
    LIST_ROWS,
    MAX_LIST_COLUMNS,
    is_pulse_wave,
    may_be_faint_ecg,
    no_ecg_among,
    refuse_list,
)
from eigenbeat.readers.montage import choose_leads
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.readers.source import SourceRecord

MIN_STRIP_S = 8  # devices save no shorter ECG, and most lists are shorter at an ECG's rate

logger = logging.getLogger("eigenbeat")


class Selection(NamedTuple):
    """A recording, and how it was made. `chosen` gives each lead's place among the `names`."""

    recording: Recording
    signals: Signals
    names: list[str]
    chosen: list[int]
    scales: Sequence[Scale]


def select(
    signals: Signals, settings: ReadSettings, source: SourceRecord, copy: object = None
) -> Selection:
    """A file's leads, with their samples checked against what its header says or leaves open."""
    names, chosen = _choose(signals, settings)
    leads = [signals.channels[k] for k in chosen]
    is_guessed = not settings.leads and not any(lead.is_lead for lead in leads)
    if is_guessed:
        _check_for_lists(signals, names, chosen, settings.fs_hz, source.location)
    raw = _at_one_rate(signals, names, chosen, settings, source, copy)
    if is_guessed and is_pulse_wave(raw):
        logger.warning(
            "%s: no channel is named as an ECG lead, and %s looks like a pulse wave, with no QRS "
            "complexes; leave the file out, or name the channel in read.leads if it is an ECG",
            source.location,
            raw.leads[0],
        )
    scales = [scale_of(lead.unit, settings) for lead in leads]
    recording, scales = calibrate(raw, scales, settings, source.location)
    return Selection(recording, signals, names, chosen, scales)


def to_recording(signals: Signals, settings: ReadSettings, source: SourceRecord) -> Recording:
    """As `select`, for samples in memory, which are taken on the caller's word."""
    names, chosen = _choose(signals, settings)
    raw = _at_one_rate(signals, names, chosen, settings, source)
    return in_millivolts(raw, [scale_of(signals.channels[k].unit, settings) for k in chosen])


def _choose(signals: Signals, settings: ReadSettings) -> tuple[list[str], list[int]]:
    check_channel_count(len(signals.channels))
    # A column that is headed "bpm" has a unit and no name, and is not to be called ECG1.
    names = distinct_names(
        [c.name or (c.unit if c.measures is Kind.OTHER else "") for c in signals.channels]
    )
    return names, choose_leads(signals.channels, names, settings.leads)


def _check_for_lists(
    signals: Signals, names: list[str], chosen: list[int], given_fs: float | None, location: str
) -> None:
    """Channels that no name makes a lead may hold a value for each beat, or for each second."""
    leads = [signals.channels[k] for k in chosen]
    if rates := [lead.fs for lead in leads if lead.fs is not None]:
        if 0 < max(rates) < MIN_FS_HZ and not any(millivolts_per(lead.unit) for lead in leads):
            raise NoEcgError(
                f"{no_ecg_among(leads)}: at {max(rates):.3g} Hz they are trends, such as the "
                "heart rate; if they are not, correct its rate or its times"
            )
    elif len(leads) <= MAX_LIST_COLUMNS and leads[0].n_samples:
        head = signals.load(chosen, 0, min(leads[0].n_samples, LIST_ROWS))
        wanted = ",".join(names[k] for k in chosen)
        is_long = given_fs and leads[0].n_samples >= MIN_STRIP_S * given_fs
        try:
            refuse_list(leads, head, f"; if they are an ECG, set read.leads={wanted}")
        except NoEcgError as doubt:
            if not (is_long and any(map(may_be_faint_ecg, head.T))):
                raise
            logger.warning("%s: it is read, but there may be %s", location, doubt)


def _at_one_rate(
    signals: Signals,
    names: list[str],
    chosen: list[int],
    settings: ReadSettings,
    source: SourceRecord,
    copy: object = None,
) -> Recording:
    """In the file's units. Slower leads are interpolated linearly to the rate of the fastest."""
    leads = [signals.channels[k] for k in chosen]
    if settings.fs_hz is None and any(lead.fs is None for lead in leads):
        raise ReadError("no sampling rate in the file; pass --fs (in Python, fs=)")
    rates = [float(settings.fs_hz or 0 if lead.fs is None else lead.fs) for lead in leads]
    fs = max(rates)
    fastest = leads[rates.index(fs)]
    check_extent(fs, fastest.n_samples, is_given=fastest.fs is None)

    def interpolate(k: int, start: int, stop: int) -> Vector:
        ratio, n_own = rates[k] / fs, leads[k].n_samples
        first = min(math.floor(start * ratio), n_own - 1)
        last = min(math.ceil(stop * ratio) + 1, n_own)
        own = signals.load([chosen[k]], first, last)[:, 0]
        return np.asarray(np.interp(np.arange(start, stop) * ratio, np.arange(first, last), own))

    def load(start: int, stop: int, _keep_alive: object = copy) -> Matrix:
        with as_read_error(source.location):
            if min(rates) == fs:
                return signals.load(chosen, start, stop)
            return np.column_stack([interpolate(k, start, stop) for k in range(len(leads))])

    lead_names = tuple(names[k] for k in chosen)
    return Recording(fs, lead_names, fastest.n_samples, load, False, source.database, source.name)
