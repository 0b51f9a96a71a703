"""Late potentials in one call."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from eigenbeat.core.errors import UsageError
from eigenbeat.core.recording import Recording
from eigenbeat.ecg.analysis import Analysis
from eigenbeat.ecg.spectral.late_potentials import KINDS, Kind, LatePotentials, judge
from eigenbeat.ecg.spectral.settings import SpectralSettings
from eigenbeat.ecg.spectral.step import ensembles_of
from eigenbeat.settings import Settings


def find_late_potentials(
    signal: ArrayLike,
    fs: float,
    *,
    kind: Kind = "atrial",
    leads: Sequence[str] | None = None,
    **options: Any,
) -> LatePotentials:
    """Look for faint, fast activity after the P wave, or with `kind="ventricular"` after the QRS.

    `signal` is in mV, of shape (n_samples, n_leads); it needs 500 Hz and 20 clean beats. The result
    has `.score`, the frequency `.peak_hz` and the conventional measures; those that the signal
    cannot carry are None, and `.reason` says why. With names in `leads`, the conventional measures
    use Frank's leads if they are there. `options` are the `[spectral]` settings.
    """
    if kind not in KINDS:
        raise UsageError(f"kind is {kind!r}; pass 'atrial' or 'ventricular'")
    settings = SpectralSettings.from_options(options)
    recording = Recording.from_array(signal, fs, leads)
    analysis = Analysis(recording, Settings())
    tables = analysis.tables("detection") | analysis.tables("quality")
    return judge(recording, ensembles_of(recording, tables, settings), kind, settings)
