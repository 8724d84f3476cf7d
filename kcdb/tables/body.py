"""Moved to kcdb.tables."""

from kcdb.tables.reader.summaries import is_summary

__all__ = ["is_summary"]
