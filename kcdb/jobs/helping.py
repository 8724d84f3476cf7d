"""Let a child process work on some calls while this one does others.

A call that the child has not begun, or fails in, is made here when its result is asked for. So
results, remarks and errors are the same with and without a child.
"""

import gc
import pickle
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib import import_module
from typing import Any, TypeVar, cast

from kcdb import notes
from kcdb.jobs import children

T = TypeVar("T")

_REPLY = b"done:"


class Helper:
    """Without a child, it makes every call here."""

    def __init__(self, child: children.Pipes | None = None) -> None:
        self._child = child
        self._asking = ThreadPoolExecutor(1, "kcdb-helper")

    def offer(self, call: Callable[[], T]) -> Callable[[], T]:
        """Return what gives the result of a call, which must be fit for pickling.

        The child takes the calls in turn, so ask first for the result of the last one.
        """
        if self._child is None:
            return call
        asked = self._asking.submit(self._ask, pickle.dumps(call))

        def result() -> T:
            if asked.cancel() or (reply := asked.result()) is None:
                return call()
            for remark in reply[1]:
                notes.repeat(remark.respelt())
            return cast(T, reply[0])

        return result

    def _ask(self, request: bytes) -> tuple[Any, list[notes.Note]] | None:
        if child := self._child:
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                child.to_child.write(request)
                child.to_child.flush()
                # Python's start-up may have printed something, which must not be unpickled.
                if child.from_child.read(len(_REPLY)) == _REPLY:
                    return tuple(pickle.load(child.from_child))
        # A later reply could be taken for that of another call.
        self._child = None
        return None


def _load(module: str) -> None:
    import_module(module)


@contextmanager
def helping(module: str) -> Iterator[Helper]:
    """Start a child, which imports this module while it waits for the first call."""
    with ExitStack() as stack:
        child = None
        with suppress(OSError):
            child = stack.enter_context(children.child(__name__)) if children.can_help() else None
        helper = Helper(child)
        helper.offer(partial(_load, module))
        yield helper


def main() -> None:
    gc.set_threshold(200_000)
    while True:
        call = pickle.load(sys.stdin.buffer)
        remarks: list[notes.Note] = []
        with notes.listening(remarks.append):
            result = call()
        sys.stdout.buffer.write(_REPLY + pickle.dumps((result, remarks)))
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
