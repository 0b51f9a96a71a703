"""Reprocess whole ECG databases with subspace methods."""
