"""Running the steps: planning, batches, workers, executors and the embedded Prefect server."""

import os

from eigenbeat.runtime.prefect_settings import ensure_prefect_home

# Telemetry off. Prefect reads these as it is imported, and the embedded server inherits them.
os.environ["DO_NOT_TRACK"] = "true"
os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"
# A flow that is called with no server set up waits for a temporary one. Prefect's 20 s are too few
# for a first start on a busy machine.
os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS", "300")
ensure_prefect_home()
