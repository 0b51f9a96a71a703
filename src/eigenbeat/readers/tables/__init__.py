"""Tables of numbers, from text, Parquet and NumPy files alike."""
