"""Estimation and removal of mains interference."""
