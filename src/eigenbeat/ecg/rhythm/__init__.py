"""Heart rate, the intervals of the normal beat, and heart rate variability."""
