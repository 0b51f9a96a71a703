"""Beat detection on all leads jointly, and each beat's wave boundaries."""
