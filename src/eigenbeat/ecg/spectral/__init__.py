"""Averaged beats, their MUSIC and EV spectra, and late potentials."""
