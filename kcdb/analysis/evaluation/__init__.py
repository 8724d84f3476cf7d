"""Evaluate one table of results, with no store."""
