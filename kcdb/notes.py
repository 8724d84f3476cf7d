"""Remarks that go beside an answer, such as the point that was picked or a doubtful cell.

They go to the ``kcdb`` logger unless a caller listens for them, as the CLI and the server do.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str], None]

_log = logging.getLogger("kcdb")
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def note(text: str) -> None:
    """Say something that helps to read the answer."""
    (_listener.get() or _log.info)(text)


def warn(text: str) -> None:
    """Say that the answer may not be what the user wants."""
    if listener := _listener.get():
        listener(f"Warning: {text}")
    else:
        _log.warning(text)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Hand every remark made in this block, on this thread, to ``listener``."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
