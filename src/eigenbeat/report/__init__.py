"""The HTML report of a result folder: a cohort page over record pages."""

from eigenbeat.report.publishing import write_record_pages, write_report

__all__ = ["write_record_pages", "write_report"]
