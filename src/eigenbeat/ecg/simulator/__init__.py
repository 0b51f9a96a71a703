"""A seeded multi-lead ECG with known truth: a heart dipole, seen by leads, in coloured noise."""

from eigenbeat.ecg.simulator.leads import FRANK_LEADS, STANDARD_LEADS
from eigenbeat.ecg.simulator.noise import NO_NOISE, Noise
from eigenbeat.ecg.simulator.pregnancy import simulate_pregnancy
from eigenbeat.ecg.simulator.rhythms import RHYTHMS
from eigenbeat.ecg.simulator.simulation import Simulation, simulate
from eigenbeat.ecg.simulator.waveforms import Burst

__all__ = [
    "FRANK_LEADS",
    "NO_NOISE",
    "RHYTHMS",
    "STANDARD_LEADS",
    "Burst",
    "Noise",
    "Simulation",
    "simulate",
    "simulate_pregnancy",
]
