"""Prefect flows: `process`, `fit`, `sweep` and `study`, each in the module of its name."""

import eigenbeat.tasks  # noqa: F401  # turns telemetry off before Prefect is imported
