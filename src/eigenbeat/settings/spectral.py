"""The `[spectral]` settings."""

from eigenbeat.settings.section import Section


class SpectralSettings(Section):
    """Eigen-subspace spectra and late potentials."""
