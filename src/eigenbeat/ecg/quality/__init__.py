"""Signal quality: which lead is bad, when, and why."""
