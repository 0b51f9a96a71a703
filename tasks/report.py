"""The task that writes the HTML report."""

from eigenbeat.report import write_report
from eigenbeat.tasks.common import task


@task(retry=False)
def report(out: str) -> str:
    """Write the cohort page and the record pages, and return the cohort page's location."""
    return write_report(out)
