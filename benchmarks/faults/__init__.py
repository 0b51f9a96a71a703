"""Kill real runs at random moments, and check what they leave: `python -m benchmarks.faults`."""
