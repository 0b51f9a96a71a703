"""Prefect flows: `process`, `fit`, `sweep` and `study`, each in the module of its name.

Their docstrings are Google style, the only one from which Prefect fills in its run form's help.
"""

import eigenbeat.runtime  # noqa: F401  # turns telemetry off before Prefect is imported
