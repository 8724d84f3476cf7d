"""Bring the snapshot up to date with the record."""
