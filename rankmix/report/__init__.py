"""From a fitted model to tables, and to a page that can be shown to anyone."""

from rankmix.report._report import SegmentReport, segment_report

__all__ = ["SegmentReport", "segment_report"]
