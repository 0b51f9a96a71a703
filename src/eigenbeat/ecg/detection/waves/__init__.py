"""Onsets and offsets of the P wave, the QRS complex and the T wave."""
