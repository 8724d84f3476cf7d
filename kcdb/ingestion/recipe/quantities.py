"""Moved to kcdb.tables."""

from kcdb.tables.quantities import units

__all__ = ["units"]
