"""What every other package builds on: errors, array types, recordings, settings and table types."""
