"""The work of a run, free of Prefect: what to do, doing it in workers, summing it up."""
