"""Inline SVG: charts and ECG paper. It is used in place of matplotlib, for speed."""
