"""Late potentials after the P wave and the QRS complex: the conventional measures, and a score."""

from eigenbeat.ecg.spectral.late_potentials.verdict import KINDS, Kind, LatePotentials, judge

__all__ = ["KINDS", "Kind", "LatePotentials", "judge"]
