"""The separation step: sources by SVD, mains interference and the fetal ECG."""
