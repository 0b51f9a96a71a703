"""The `[detection]` settings."""

from typing import Literal

from pydantic import Field

from eigenbeat.core.section import Section

Method = Literal["adaptive", "glrt"]
Preset = Literal["human", "fetal", "small_animal"]
# A fetal QRS lasts about half as long as an adult's, and a rodent's a fifth or less.
SPEEDS: dict[Preset, float] = {"human": 1.0, "fetal": 1.6, "small_animal": 5.0}


class DetectionSettings(Section):
    """Beat detection."""

    method: Method = "adaptive"
    """`adaptive` follows the noise along the record, and small networks decide on the beats. `glrt`
    is the test of Olmos, Martínez and Sörnmo on the stored covariances and bases, and no more."""

    false_alarm: float = Field(default=1e-6, gt=0, lt=1)
    """For `glrt`: the probability that Gaussian noise passes the χ² threshold at one sample."""

    preset: Preset = "human"
    """Whose heart it is, which sets every time scale: `human` (up to 300 beats a minute), `fetal`
    (narrow complexes, once the mother's are removed) or `small_animal` (up to 800 a minute)."""

    temporal_whitening: bool = True
    """Whiten the noise in time, by C_t. Switch it off only to measure what it is worth."""

    spatial_whitening: bool = True
    """Whiten the noise across leads, by C_s. Switch it off only to measure what it is worth."""

    temporal_rank: int = Field(default=5, ge=1, le=16)
    """p, the number of the record's own temporal KLT vectors in the GLRT, and behind each beat's
    stored coefficients. The detector was trained at the default."""

    spatial_rank: int = Field(default=3, ge=1, le=16)
    """q, the same for the spatial vectors. A record with fewer leads has fewer."""

    @property
    def speed(self) -> float:
        """How much faster than an adult human's this heart's waves are."""
        return SPEEDS[self.preset]
