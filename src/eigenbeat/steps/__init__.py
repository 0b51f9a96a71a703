"""Each step turns one analysis into result tables."""
