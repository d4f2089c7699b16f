"""One HTML page for a result, for readers who do not run Python."""

from wearout.report.page import write_report as write_report
