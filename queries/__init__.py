"""DuckDB views and named queries over a snapshot, one to a file."""
