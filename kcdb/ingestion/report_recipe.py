"""The part of a recipe that says where a report prints its derived values and other content."""

from kcdb.ingestion.layout import Section


class ReportSections(Section):
    pass
