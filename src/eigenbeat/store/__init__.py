"""The result folder: table schemas, atomic writes, and what is up to date."""
