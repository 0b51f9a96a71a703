"""Noise covariances from isoelectric segments, and KLT bases of the QRS complexes."""
