"""Read what a report prints beside its results."""

from kcdb.ingestion.context import Context


def add_report(context: Context) -> None:
    pass
