"""The questions that a snapshot answers. Each function returns a Polars frame."""
