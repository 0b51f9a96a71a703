"""Find records, and open each as a Recording. There is one module for each file format."""
