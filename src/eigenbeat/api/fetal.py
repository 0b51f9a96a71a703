"""Fetal ECG extraction in one call."""

from numpy.typing import ArrayLike

from eigenbeat.core.errors import UsageError
from eigenbeat.core.recording import Recording
from eigenbeat.ecg.separation.fetal.extraction import MIN_HZ, FetalEcg, find_fetal_ecg
from eigenbeat.ecg.separation.settings import FetalMethod, SeparationSettings


def extract_fetal(
    signal: ArrayLike, fs: float, *, method: FetalMethod = "cancellation"
) -> FetalEcg:
    """Find the beats of a fetus and of its mother in abdominal leads.

    Parameters
    ----------
    signal : array_like, shape (n_samples, n_leads)
        In any unit, with NaN for a missing sample.
    fs : float
        The sampling rate in Hz, 100 or more.
    method : {"cancellation", "projection"}
        Subtract the maternal beats from each lead, or project the leads on their singular
        vectors as published, which needs more leads than there are sources.

    Returns
    -------
    FetalEcg
        It has no `samples` if there is no fetal rhythm, and none where the fetus is lost.

    References
    ----------
    Vandewalle, Vanderschoot and De Moor, "Filtering of vector signals based on the singular value
    decomposition".
    """
    settings = SeparationSettings.from_options({"fetal_method": method})
    recording = Recording.from_array(signal, fs)
    if fs < MIN_HZ:
        raise UsageError(f"fs is {fs:g} Hz; a fetal QRS complex needs {MIN_HZ:g} Hz or more")
    return find_fetal_ecg(recording, settings.fetal_method)
