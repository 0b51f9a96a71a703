"""The default detector: the GLRT with a local noise model, judged by small networks."""
