"""What is learned from many records."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PopulationModel:
    """KLT bases and noise covariances of a population."""
