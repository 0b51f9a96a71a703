"""What well-known layouts of variables mean, and do not state."""

import numpy as np

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.arrays.axes import LEADS, Arranged
from eigenbeat.readers.arrays.variables import Variables
from eigenbeat.readers.leads import TWELVE_LEADS

_TWELVE_LEAD_ARRAYS = ("ECG/data", "tracings")  # of CPSC 2018, and of the CODE data sets
_FROM_I_AND_II = np.array([[-1, 1], [-0.5, -0.5], [1, -0.5], [-0.5, 1]])  # III, aVR, aVL and aVF
_MAX_RESIDUAL = 0.2  # of the limb leads' size; another order of them leaves about 1


def eeglab_data(variables: Variables) -> str | None:
    """The name of an EEGLAB dataset's samples, which are in µV, if the file is one."""
    for group in ("", "EEG"):
        if variables.has(group, "nbchan", "srate"):
            name = f"{group}/data".lstrip("/")
            if name in variables.arrays and variables.arrays[name].dtype.kind in "SU":
                raise ReadError("its samples are in an .fdt file; save it from EEGLAB as one file")
            return name
    return None


def is_wfdb_signal(variables: Variables) -> bool:
    """Whether a MATLAB file is what `wfdb2mat` writes: counts, with their scale in a header."""
    return list(variables.arrays) == ["val"]


def is_keras_model(variables: Variables) -> bool:
    return variables.has("", "keras_version")


def usual_lead_names(name: str, arranged: Arranged) -> list[str]:
    """The twelve leads, if the layout has them and the limb leads bear out their order."""
    n_leads = arranged.count(LEADS)
    if name in _TWELVE_LEAD_ARRAYS and n_leads == len(TWELVE_LEADS):
        limbs = np.nan_to_num(np.diff(arranged.head[:, :6], axis=0))
        residual = limbs[:, 2:] - limbs[:, :2] @ _FROM_I_AND_II.T
        if np.linalg.norm(residual) < _MAX_RESIDUAL * np.linalg.norm(limbs[:, 2:]):
            return list(TWELVE_LEADS)
    return [""] * n_leads
