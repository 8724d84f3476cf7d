"""A file's bytes as grids of cells. Nothing here knows any comparison."""

from kcdb.tables.grid import Grid
from kcdb.tables.reading import read_bytes, read_grids

__all__ = ["Grid", "read_bytes", "read_grids"]
