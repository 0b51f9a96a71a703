"""Heart rate, the intervals of the normal beat, and heart rate variability."""

from eigenbeat.ecg.rhythm.summary import Rhythm, measure_rhythm

__all__ = ["Rhythm", "measure_rhythm"]
