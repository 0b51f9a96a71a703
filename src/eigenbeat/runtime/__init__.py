"""Running the steps: planning, batches, workers, executors and the embedded Prefect server."""
