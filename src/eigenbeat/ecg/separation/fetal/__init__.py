"""Fetal ECG extraction from abdominal leads. `extraction` runs it and `fetal_qrs` is its core."""

from eigenbeat.ecg.separation.fetal.extraction import FetalEcg, find_fetal_ecg
from eigenbeat.ecg.separation.fetal.leads import choose_leads
from eigenbeat.ecg.separation.fetal.signals import fetal_signal, fetal_trace

__all__ = ["FetalEcg", "choose_leads", "fetal_signal", "fetal_trace", "find_fetal_ecg"]
