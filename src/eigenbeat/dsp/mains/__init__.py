"""Mains interference (hum): `lines` finds it and `removal` subtracts it.

Signals have shape (n_samples, n_leads), in any unit, and no missing sample.
"""
