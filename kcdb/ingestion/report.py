"""Read what a report prints beside its results."""

from kcdb.ingestion import report_contents, report_values
from kcdb.ingestion.context import Context
from kcdb.ingestion.report_rows import Reader


def add_report(context: Context) -> None:
    reader = Reader(context)
    report_values.add_values(reader)
    report_contents.add_budgets(reader)
    report_contents.add_cmcs(reader)
    report_contents.add_distortion(reader)
    report_contents.add_dates(reader)
    report_contents.add_attributes(reader)
