"""One HTML page about a fit."""

from pydsge_pymc.report.page import write_report

__all__ = ["write_report"]
