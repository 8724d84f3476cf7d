"""Progress of long work, and a way to stop it between two steps.

A terminal shows it after a few seconds. A server stops the work of a client that has left.
"""

import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from threading import Event, RLock, Thread
from typing import TextIO, TypeVar

T = TypeVar("T")

QUIET_SECONDS = 3.0
_TICK_SECONDS = 0.25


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
    if (is_unwanted := _is_unwanted.get()) and is_unwanted():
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


@dataclass
class Display:
    """One line of a terminal, which names the innermost task."""

    stream: TextIO
    tasks: list[Task] = field(default_factory=list)
    _lock: RLock = field(default_factory=RLock)
    _shown: int = 0

    def draw(self, seconds: float) -> None:
        with self._lock:
            if self.tasks:
                line = f"{self.tasks[-1]} ({seconds:.0f} s)"[:79]
                self._write(f"\r{line:<{self._shown}}")
                self._shown = len(line)

    def clear(self) -> None:
        with self._lock:
            if self._shown:
                self._write(f"\r{' ' * self._shown}\r")
                self._shown = 0

    def remove(self, task: Task) -> None:
        with self._lock:
            self.tasks[:] = [one for one in self.tasks if one is not task]
            self.clear()

    def _write(self, text: str) -> None:
        with suppress(OSError, ValueError):
            print(text, end="", file=self.stream, flush=True)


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
        for task in tuple(display.tasks):
            display.remove(task)
        _display.reset(token)


def clear() -> None:
    """Wipe the line, so that other text can be printed."""
    if display := _display.get():
        display.clear()


@contextmanager
def working(what: str, total: int | None = None) -> Iterator[Task]:
    """Name the work of this block. Call ``advance`` on what is yielded, if it has steps."""
    task, display = Task(what, total), _display.get()
    if display is None:
        yield task
        return
    ended, start = Event(), time.monotonic()

    def tick() -> None:
        ended.wait(QUIET_SECONDS)
        while not ended.is_set():
            display.draw(time.monotonic() - start)
            ended.wait(_TICK_SECONDS)

    if not display.tasks:
        Thread(target=tick, daemon=True).start()
    display.tasks.append(task)
    try:
        yield task
    finally:
        ended.set()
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
