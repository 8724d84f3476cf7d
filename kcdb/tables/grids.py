"""The grids of a file whose results are to be read."""

from kcdb.formats.files import read_grids
from kcdb.formats.grid import Grid
from kcdb.formats.text.large_csv import split_large


def read_tables(data: bytes, name: str, encoding: str | None = None) -> list[Grid]:
    """Return a file's tables. A large, regular CSV file takes a faster way to the same grid."""
    large = None if encoding else split_large(data, name)
    return [large] if large else read_grids(data, name, encoding=encoding)
