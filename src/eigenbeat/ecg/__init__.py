"""Analyses of one recording."""
