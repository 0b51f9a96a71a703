"""Open a record as a Recording whose windows are read on demand."""

import math
import os
from collections.abc import Sequence

import numpy as np

from eigenbeat.core.arrays import Matrix, Vector
from eigenbeat.core.errors import ReadError
from eigenbeat.core.recording import Recording
from eigenbeat.readers.channels import Signals, choose_leads
from eigenbeat.readers.checks import as_read_error, check_channel_count, check_extent
from eigenbeat.readers.discovery import find_record
from eigenbeat.readers.dispatch import open_signals
from eigenbeat.readers.leads import distinct_names, millivolts_per
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.readers.source import SourceRecord


def read(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    leads: Sequence[str] | None = None,
    unit: str | None = None,
) -> Recording:
    """Open the ECG leads of one record. Samples are loaded when they are first used.

    Parameters
    ----------
    path : str or path-like
        A file or an fsspec URL, with or without its extension. The formats are WFDB, EDF, BDF,
        DICOM, SCP-ECG, HL7 aECG, Parquet, NumPy and delimited text.
    fs : float, optional
        Sampling rate in Hz, for a file that states none.
    leads : sequence of str, optional
        The channels to read, by any spelling of their names and in this order.
        By default, all ECG leads.
    unit : {"V", "mV", "uV", "nV"}, optional
        Unit of the samples, for a file that states none.

    Returns
    -------
    Recording
        `signal` has shape (n_samples, n_leads), in mV, with NaN for a missing sample, and
        `window(start, stop)` gives a part of it. `fs` is the rate of the fastest lead, to which
        slower ones are interpolated. If the unit is unknown, the file's numbers are kept and
        `calibrated` is False.

    Raises
    ------
    ReadError
        If the file is missing, damaged or ambiguous. The message names the cause and the remedy.
    NoEcgError
        A ReadError, if no channel is an ECG lead.

    Examples
    --------
    >>> record = eigenbeat.read("mitdb/101")
    >>> record.signal.shape, record.fs, record.leads
    ((650000, 2), 360.0, ('MLII', 'V1'))
    """
    options = {"fs_hz": fs, "leads": () if leads is None else leads, "unit": unit}
    return open_record(find_record(os.fspath(path)), ReadSettings.from_options(options))


def open_record(source: SourceRecord, settings: ReadSettings) -> Recording:
    """Check the record's files and open it. A failure, now or in a later window, is a ReadError."""
    with as_read_error(source.location):
        signals, copy = open_signals(source, settings)
        return to_recording(signals, settings, source, copy)


def to_recording(
    signals: Signals, settings: ReadSettings, source: SourceRecord, copy: object = None
) -> Recording:
    """The ECG leads in mV. Slower leads are interpolated linearly to the rate of the fastest."""
    check_channel_count(len(signals.channels))
    names = distinct_names([channel.name for channel in signals.channels])
    chosen = choose_leads(signals.channels, names, settings.leads)
    leads = [signals.channels[k] for k in chosen]
    if settings.fs_hz is None and any(lead.fs is None for lead in leads):
        raise ReadError("no sampling rate in the file; pass --fs (in Python, fs=)")
    rates = [float(settings.fs_hz or 0 if lead.fs is None else lead.fs) for lead in leads]
    fs = max(rates)
    n_samples = leads[rates.index(fs)].n_samples
    check_extent(fs, n_samples)
    factors = [millivolts_per(lead.unit or settings.unit or "") for lead in leads]
    to_millivolts = np.array([factor or 1.0 for factor in factors])

    def interpolate(k: int, start: int, stop: int) -> Vector:
        ratio, n_own = rates[k] / fs, leads[k].n_samples
        first = min(math.floor(start * ratio), n_own - 1)
        last = min(math.ceil(stop * ratio) + 1, n_own)
        own = signals.load([chosen[k]], first, last)[:, 0]
        return np.asarray(np.interp(np.arange(start, stop) * ratio, np.arange(first, last), own))

    def load(start: int, stop: int, _keep_alive: object = copy) -> Matrix:
        with as_read_error(source.location):
            if min(rates) == fs:
                samples = signals.load(chosen, start, stop)
            else:
                samples = np.column_stack([interpolate(k, start, stop) for k in range(len(leads))])
            return samples if (to_millivolts == 1).all() else samples * to_millivolts

    lead_names = tuple(names[k] for k in chosen)
    return Recording(fs, lead_names, n_samples, load, all(factors), source.database, source.name)
