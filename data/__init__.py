"""The database catalogue and the default population model."""
