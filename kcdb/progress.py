"""Progress of long work, and a way to stop it between two steps.

A terminal shows it after a few seconds. A server stops the work of a client that has left.
"""

import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from threading import Lock, Timer, current_thread
from typing import TYPE_CHECKING, TextIO, TypeVar

if TYPE_CHECKING:
    from rich.console import RenderableType
    from rich.live import Live

T = TypeVar("T")

QUIET_SECONDS = 3.0
# After other text is printed, the line stays away for this long.
_PAUSE_SECONDS = 0.5


class Stopped(Exception):
    """Nobody waits for the work any more."""


_is_unwanted: ContextVar[Callable[[], bool] | None] = ContextVar("is_unwanted", default=None)


@contextmanager
def stopping(is_unwanted: Callable[[], bool]) -> Iterator[None]:
    """End the work of this block at the first checkpoint at which it is no longer wanted."""
    token = _is_unwanted.set(is_unwanted)
    try:
        yield
    finally:
        _is_unwanted.reset(token)


def checkpoint() -> None:
    """Mark a place where work may be stopped. Each query and each step of a task is one."""
    is_unwanted = _is_unwanted.get()
    if is_unwanted and is_unwanted():
        raise Stopped


@dataclass(eq=False)
class Task:
    what: str
    total: int | None = None
    done: int = 0

    def advance(self, steps: int = 1) -> None:
        self.done += steps
        checkpoint()

    def __str__(self) -> str:
        if self.total:
            return f"{self.what}: {self.done:,} of {self.total:,}"
        return f"{self.what}: {self.done:,}" if self.done else self.what


class Display:
    """One line of a terminal, which names the innermost task.

    Rich draws it, and is imported only once the work has lasted for ``QUIET_SECONDS``.
    """

    def __init__(self, stream: TextIO) -> None:
        self.tasks: list[Task] = []
        self._stream = stream
        self._started_at = 0.0
        self._lock = Lock()
        self._timer: Timer | None = None
        self._live: Live | None = None

    def add(self, task: Task) -> None:
        self.tasks.append(task)
        if len(self.tasks) == 1:
            self._started_at = time.monotonic()
            self.clear()

    def remove(self, task: Task) -> None:
        self.tasks = [other for other in self.tasks if other is not task]
        if not self.tasks:
            self.clear()

    def clear(self) -> None:
        """Take the line away. It comes back later, if there are tasks."""
        with self._lock:
            if self._timer:
                self._timer.cancel()
            if self._live:
                # The terminal may have been closed.
                with suppress(OSError, ValueError):
                    self._live.stop()
            self._timer = self._live = None
            if self.tasks:
                delay = max(QUIET_SECONDS - self._seconds(), _PAUSE_SECONDS)
                self._timer = Timer(delay, self._show)
                self._timer.daemon = True
                self._timer.start()

    def _seconds(self) -> float:
        return time.monotonic() - self._started_at

    def _show(self) -> None:
        from rich.console import Console
        from rich.live import Live

        with self._lock, suppress(OSError, ValueError):
            if current_thread() is not self._timer:
                return  # The line was cleared during the import.
            self._live = Live(
                console=Console(file=self._stream),
                get_renderable=self._line,
                transient=True,
                # Rich would send rows to stderr, and break long messages into lines.
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._live.start(refresh=True)
            # A command that is killed or suspended must not leave the shell without a cursor.
            self._live.console.show_cursor()

    def _line(self) -> "RenderableType":
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        line = Table.grid(padding=(0, 1))
        # Rich calls this on its own thread, so the last task may have just ended.
        for task in self.tasks[-1:]:
            words = Text(f"{task} ({self._seconds():.0f} s)", no_wrap=True)
            line.add_row(words, ProgressBar(task.total, task.done, width=20) if task.total else "")
        return line


_display: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def showing(stream: TextIO) -> Iterator[None]:
    """Show the tasks of this block, on this thread, if ``stream`` is a terminal."""
    display = Display(stream)
    token = _display.set(display if stream.isatty() else None)
    try:
        yield
    finally:
        # An error leaves the task of a loop open.
        for task in display.tasks:
            display.remove(task)
        _display.reset(token)


def clear() -> None:
    """Wipe the line, so that other text can be printed."""
    if display := _display.get():
        display.clear()


@contextmanager
def working(what: str, total: int | None = None) -> Iterator[Task]:
    """Name the work of this block. Call ``advance`` on what is yielded, if it has steps."""
    task = Task(what, total)
    display = _display.get()
    if display:
        display.add(task)
    try:
        yield task
    finally:
        if display:
            display.remove(task)


def counted(items: Iterable[T], what: str, total: int | None = None) -> Iterator[T]:
    """Yield the items, and count them as the steps of a task.

    >>> list(counted("ab", "Reading files"))
    ['a', 'b']
    """
    with working(what, len(items) if isinstance(items, Sized) else total) as task:
        for item in items:
            yield item
            task.advance()
