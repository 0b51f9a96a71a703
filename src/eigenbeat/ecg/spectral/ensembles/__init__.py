"""Ensembles of aligned beats: their averages, adaptive filtering and pseudo-spectra."""

from eigenbeat.ecg.spectral.ensembles.averaging import Ensemble, Ensembles, build_ensembles

__all__ = ["Ensemble", "Ensembles", "build_ensembles"]
