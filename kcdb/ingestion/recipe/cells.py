"""Moved to kcdb.tables."""

from kcdb.tables.cells import Cells

__all__ = ["Cells"]
