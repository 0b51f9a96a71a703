"""The default late-potential score: a log likelihood ratio for a burst after a wave."""
