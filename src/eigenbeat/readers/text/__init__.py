"""Delimited text files, with or without titles, names and units."""
