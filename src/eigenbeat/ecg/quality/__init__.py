"""Signal quality: which lead is bad, when, and why."""

from eigenbeat.ecg.quality.assessment import Assessment, assess

__all__ = ["Assessment", "assess"]
