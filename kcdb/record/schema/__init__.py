"""The record's tables. One description drives the database, the Parquet types and the docs."""

from importlib import import_module
from pkgutil import iter_modules

from kcdb.record.schema.base import metadata, revision_tables

__all__ = ["metadata", "revision_tables"]

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")
