"""Fetal ECG extraction in one call."""

from numpy.typing import ArrayLike

from eigenbeat.core.errors import UsageError
from eigenbeat.core.recording import Recording
from eigenbeat.ecg.separation.fetal import FetalEcg, find_fetal_ecg
from eigenbeat.ecg.separation.fetal.extraction import MIN_HZ
from eigenbeat.ecg.separation.settings import FetalMethod, SeparationSettings


def extract_fetal(
    signal: ArrayLike, fs: float, *, method: FetalMethod = "cancellation"
) -> FetalEcg:
    """Find the beats of a fetus and of its mother in abdominal leads.

    `signal` has shape (n_samples, n_leads), in any unit, with NaN for a missing sample. The result
    has no `samples` when there is no fetal rhythm, and none where the fetus is lost.

    `method="cancellation"` subtracts the mother's beats from each lead. `"projection"` is the plain
    SVD projection of Vandewalle et al., which needs more leads than there are sources.
    """
    settings = SeparationSettings.from_options({"fetal_method": method})
    recording = Recording.from_array(signal, fs)
    if fs < MIN_HZ:
        raise UsageError(f"fs is {fs:g} Hz; a fetal QRS complex needs {MIN_HZ:g} Hz or more")
    return find_fetal_ecg(recording, settings.fetal_method)
