"""The record's tables. One description drives the database, the Parquet types and the docs."""

from kcdb.record.schema import catalogue, core, reports
from kcdb.record.schema.base import metadata, revision_tables

__all__ = ["catalogue", "core", "metadata", "reports", "revision_tables"]
