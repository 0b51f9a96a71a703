"""Prefect tasks: thin wrappers that make each step visible, timed and retried."""

import os

# Prefect reads these as it is imported.
os.environ["DO_NOT_TRACK"] = "true"
os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"
