"""Formats of laboratories that are not named arrays: BIOPAC, BrainVision, WAV and Excel."""
