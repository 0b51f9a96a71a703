"""Prefect tasks, each in the module of its name.

`ingest` and the steps of the pipeline are public, and can be called from any flow. The others
(`discover`, `plan`, `report`, `sum_batch`, `run_study`) are internal to our flows.
"""

import eigenbeat.runtime  # noqa: F401  # turns telemetry off before Prefect is imported
