"""Pass on only those remarks of a query that help the reader of a page or a report."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from kcdb import notes
from kcdb.notes import Note

_POINT_PICKED = "point-picked"


@contextmanager
def remarks_where(wanted: Callable[[Note], bool]) -> Iterator[None]:
    """Pass on only some of the remarks made in this block, and none if it fails."""
    heard: list[Note] = []
    with notes.listening(heard.append):
        yield
    for note in filter(wanted, dict.fromkeys(heard)):
        notes.repeat(note)


def only_warnings() -> AbstractContextManager[None]:
    """For queries that the user did not put."""
    return remarks_where(lambda note: note.is_warning)


def names_the_point(note: Note) -> bool:
    return note.code.startswith(_POINT_PICKED)


def helps_a_reader(note: Note) -> bool:
    """Whether a remark is of use beside a table that the reader did not ask for by a command."""
    return note.is_warning or not (names_the_point(note) or note.names_an_option)


def point_is_known() -> AbstractContextManager[None]:
    """For queries at a point that a title names, so that no remark need say which it is."""
    return remarks_where(lambda note: not names_the_point(note))
