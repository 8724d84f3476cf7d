"""Moved to kcdb.tables."""

from kcdb.tables.description import Column, Number, ResultTable, Schedule, Section, Stated, Table

__all__ = ["Column", "Number", "ResultTable", "Schedule", "Section", "Stated", "Table"]
