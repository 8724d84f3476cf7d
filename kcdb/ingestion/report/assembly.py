"""Read what a report prints beside its results."""

from kcdb.ingestion.recipe.context import Context
from kcdb.ingestion.report import contents, values
from kcdb.ingestion.report.rows import Reader


def add_report(context: Context) -> None:
    reader = Reader(context)
    values.add_values(reader)
    contents.add_budgets(reader)
    contents.add_cmcs(reader)
    contents.add_distortion(reader)
    contents.add_dates(reader)
    contents.add_attributes(reader)
