"""Signal processing that the steps share. Signals are (n_samples, n_leads) unless stated."""
