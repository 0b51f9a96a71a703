"""The task that writes the HTML report."""

from eigenbeat.report import write_report
from eigenbeat.tasks.common import task

report = task("report", retry=False)(write_report)
