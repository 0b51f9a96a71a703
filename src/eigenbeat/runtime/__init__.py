"""Running the steps: planning, batches, workers, executors and the embedded Prefect server."""

import os

# Telemetry off. Prefect reads these as it is imported, and the embedded server inherits them.
os.environ["DO_NOT_TRACK"] = "true"
os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"
