"""Moved to kcdb.tables."""

from kcdb.tables.labs import lab_name

__all__ = ["lab_name"]
