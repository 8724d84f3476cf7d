"""Remarks that go beside an answer, such as the point that was picked or a doubtful cell.

They go to the ``kcdb`` logger unless a caller listens for them, as the CLI and the server do.
A log record has the note's ``code`` and ``fields`` as attributes.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from kcdb.messages import Message, as_message

_WARNING = "Warning: "


class Note(Message):
    """A message as a listener hears it. The text of a warning starts with "Warning: "."""

    @property
    def is_warning(self) -> bool:
        return self.fields["level"] == "warning"

    @property
    def plain(self) -> str:
        """The text without the word that marks a warning."""
        return self[len(_WARNING) :] if self.is_warning else str(self)


Listener = Callable[[Note], None]

_log = logging.getLogger("kcdb")
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def note(code: str, template: str | None = None, /, **fields: object) -> None:
    """Say something that helps to read the answer. Give a ``Message``, or the arguments of one."""
    _say("info", "", code, template, fields)


def warn(code: str, template: str | None = None, /, **fields: object) -> None:
    """Say that the answer may not be what the user wants. It takes what ``note`` takes."""
    _say("warning", _WARNING, code, template, fields)


def _say(level: str, lead: str, code: str, template: str | None, fields: dict[str, object]) -> None:
    said = as_message(code) if template is None else Message(code, template, **fields)
    fields = {**said.fields, "level": level}
    repeat(Note._of(said.code, lead + said, fields, (lead + "{said}", {"said": said})))


def repeat(heard: Note) -> None:
    """Pass on a note that was held back, or heard in another process."""
    _pass_on(heard, _listener.get())


def _pass_on(heard: Note, listener: Listener | None) -> None:
    if listener:
        listener(heard)
    else:
        level = logging.WARNING if heard.is_warning else logging.INFO
        _log.log(level, heard.plain, extra={"code": heard.code, "fields": heard.fields})


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Hand every remark made in this block, on this thread, to ``listener``."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def each_kind_once() -> Iterator[None]:
    """Pass on the first remark of each code, for an answer that is built in steps."""
    outer = _listener.get()
    first: dict[str, Note] = {}

    def hear(heard: Note) -> None:
        if heard.code not in first:
            first[heard.code] = heard
            _pass_on(heard, outer)
        elif heard != first[heard.code]:
            note(
                "remarks-on-first-rows",
                "The answer is long, so the remarks name and count only some of the rows that "
                "they concern.",
            )

    with listening(hear):
        yield
