"""What text, Parquet and NumPy files share: columns of numbers, of which some may tell the time."""
