"""Comparison of the other steps' results with reference labels."""
