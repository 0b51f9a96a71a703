"""Training of the beat detector's networks."""
