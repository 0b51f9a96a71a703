"""Tables of numbers, as text, Parquet and NumPy files hold them."""
