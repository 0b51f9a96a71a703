"""Train the network that finds wave boundaries."""
