"""Shared basics: errors, array types, recordings, and the base types of settings and tables."""
