"""The result tables, one file for each step that writes some."""
