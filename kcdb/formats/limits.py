"""Why a whole file is refused: it is too large, damaged, protected, or of an unknown kind."""

from collections.abc import Iterator
from contextlib import contextmanager

from kcdb.errors import InputError, KcdbError
from kcdb.progress import Stopped

# Each limit is far above any real comparison.
FILE_BYTES = 200_000_000
UNPACKED_BYTES = 500_000_000
PAGES = 1_000
CELLS = 20_000_000
# Cells cost some twenty times as much in a workbook or a document as in a CSV file.
DOCUMENT_CELLS = 2_000_000
PARTS = 10_000
COLUMNS = 2_000
LABS = 5_000


def check(name: str, count: int, limit: int, what: str) -> None:
    """Refuse a file that is over a limit."""
    if count > limit:
        raise InputError(
            "file-over-limit",
            "{file} has more than {limit:,} {what}, which is the limit."
            " Save the part that you need as a file of its own.",
            file=name,
            limit=limit,
            what=what,
        )


def check_size(name: str, rows: int, columns: int) -> None:
    """Refuse a table that is too large, before it is padded to a rectangle."""
    check(name, columns, COLUMNS, "columns in a table")
    check(name, rows * columns, CELLS, "cells")


def unread_kind(name: str, kind: str, fix: str) -> InputError:
    return InputError(
        "file-kind-unread",
        "{file} is {kind}, which kcdb does not read. {fix}",
        file=name,
        kind=kind,
        fix=fix,
    )


def protected(name: str) -> InputError:
    return InputError(
        "file-protected", "{file} is protected by a password. Save a copy without one.", file=name
    )


@contextmanager
def damaged(name: str, kind: str) -> Iterator[None]:
    """Report whatever a library raises on a broken file. None of them has a class for that."""
    try:
        yield
    except (KcdbError, MemoryError, Stopped):
        raise
    except Exception as error:
        raise InputError(
            "document-damaged",
            "{file} is a damaged {kind} ({cause}). Open it in the program that made it, and save"
            " it again.",
            file=name,
            kind=kind,
            cause=" ".join(str(error).split())[:80] or type(error).__name__,
        ) from None
