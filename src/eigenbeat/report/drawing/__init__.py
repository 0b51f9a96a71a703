"""Charts and ECG paper as inline SVG, which is much faster to draw than matplotlib."""
