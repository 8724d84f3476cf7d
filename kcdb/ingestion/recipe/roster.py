"""Moved to kcdb.tables."""

from kcdb.tables.labs import Entry, split_heading

__all__ = ["Entry", "split_heading"]
