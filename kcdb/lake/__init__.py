"""Immutable Parquet snapshots, and the DuckDB views over them."""
