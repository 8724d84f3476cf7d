"""Why a whole file cannot be read."""

from collections.abc import Iterator
from contextlib import contextmanager

from kcdb.errors import InputError, KcdbError
from kcdb.progress import Stopped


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
