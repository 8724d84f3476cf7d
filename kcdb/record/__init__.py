"""The record: what sources say, in SQLite or PostgreSQL."""
