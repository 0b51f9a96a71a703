"""KLT bases and noise covariances of a population, learned by adding up per-record sums."""

from eigenbeat.ecg.population.model import LeadSet, PopulationModel, default_model
from eigenbeat.ecg.population.sums import PopulationSums, sum_record

__all__ = ["LeadSet", "PopulationModel", "PopulationSums", "default_model", "sum_record"]
