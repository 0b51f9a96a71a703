import numpy as np
import pytest

from eigenbeat import Recording, analyze
from eigenbeat.ecg.simulator import simulate

FS = 500.0
ODD = {
    "empty": lambda x: x[:0],
    "one sample": lambda x: x[:1, 0],
    "half a second": lambda x: x[:250],
    "missing": lambda x: np.full_like(x, np.nan),
    "infinite": lambda x: np.full_like(x, np.inf),
    "constant": np.ones_like,
    "one corrupt sample": lambda x: np.insert(x, 2000, 1e30, axis=0),
    "overflowing": lambda x: 1e300 * x,
    "underflowing": lambda x: 1e-300 * x,
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("case", ODD)
def test_every_step_answers_on_an_odd_signal(case):
    signal = ODD[case](simulate(8, FS, leads=("II", "V1"), seed=1).recording.signal)
    tables = analyze(Recording.from_array(signal, FS), settings={"separation.fetal": "on"})
    assert tables["fetal"]["reason"][0].as_py()
    assert tables["late_potentials"]["reason"].null_count == 0
