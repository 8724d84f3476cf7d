"""Store files in the record."""
