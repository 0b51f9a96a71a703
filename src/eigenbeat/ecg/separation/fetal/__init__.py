"""The fetal ECG from abdominal leads."""

from eigenbeat.ecg.separation.fetal.extraction import FetalEcg, find_fetal_ecg
from eigenbeat.ecg.separation.fetal.leads import choose_leads, is_searched
from eigenbeat.ecg.separation.fetal.signals import fetal_signal, fetal_trace

__all__ = [
    "FetalEcg",
    "choose_leads",
    "fetal_signal",
    "fetal_trace",
    "find_fetal_ecg",
    "is_searched",
]
