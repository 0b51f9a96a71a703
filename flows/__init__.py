"""Prefect flows: `process`, `fit`, `sweep` and `study`, each in the module of its name."""

import eigenbeat.runtime  # noqa: F401  # turns telemetry off before Prefect is imported
