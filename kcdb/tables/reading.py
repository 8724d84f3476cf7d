"""Open a file and hand it to the reader for its kind."""

import os
from pathlib import Path

from kcdb.errors import InputError
from kcdb.tables import limits
from kcdb.tables.decoding import decode
from kcdb.tables.delimited import read_delimited
from kcdb.tables.grid import Grid, finish


def read_bytes(path: str | Path) -> bytes:
    """Return a file's content, if it is within the size limit."""
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            limits.check(str(path), size, limits.FILE_BYTES, "bytes")
            # A pipe or a device has no size to go by.
            data = file.read(size or limits.FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}.") from None
    limits.check(str(path), len(data), limits.FILE_BYTES, "bytes")
    return data


def read_grids(data: bytes, name: str, *, encoding: str | None = None) -> list[Grid]:
    """Return the tables in a file, in reading order. ``name`` is for messages and its suffix."""
    limits.check(name, len(data), limits.FILE_BYTES, "bytes")
    text = decode(data, name, encoding)
    if not text.strip():
        raise InputError(f"{name} is empty.")
    tabbed = name.lower().endswith(".tsv") and "\t" in text
    return finish([read_delimited(text, name, "\t" if tabbed else None)], name)
