"""The steps, one folder each: its algorithms, `settings`, `tables` and `step.STEP`."""
