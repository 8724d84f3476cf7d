"""A bounded queue for one kind of work, so that it cannot hold up the other kinds."""

import asyncio
import threading
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

from starlette.types import Receive

from kcdb import progress
from kcdb.messages import Message
from kcdb.web.refusals import RefusalError

_QUICK_SECONDS = 0.05
_step = threading.Lock()


@contextmanager
def in_step() -> Iterator[None]:
    """Let another thread's query end first, if it does so quickly.

    Two at once hand Python's lock back and forth, and take half as much CPU again.
    """
    is_next = _step.acquire(timeout=_QUICK_SECONDS)
    try:
        yield
    finally:
        if is_next:
            _step.release()


class Lane:
    """So many requests work at once, and so many more wait. The rest get 429."""

    def __init__(self, work: str, working: int, waiting: int, *, cached: bool = False) -> None:
        self.work, self.cached = work, cached
        self._free = working + waiting
        self._turns = asyncio.Semaphore(working)

    @asynccontextmanager
    async def turn(self, receive: Receive) -> AsyncIterator["asyncio.Task[None]"]:
        """Wait for a turn, and yield a task that ends when the client leaves.

        From then on, ``progress.checkpoint`` raises ``Stopped`` in the block's threads. The
        request's body must have been read.
        """
        if not self._free:
            busy = Message(
                "server-busy",
                "The server is busy with other {work}. Try again in a few seconds.",
                work=self.work,
            )
            raise RefusalError(429, busy)
        self._free -= 1
        left = asyncio.create_task(_client_leaves(receive))
        try:
            await self._acquire(left)
            try:
                with progress.stopping(left.done):
                    yield left
            finally:
                self._turns.release()
        finally:
            self._free += 1
            left.cancel()

    async def _acquire(self, left: "asyncio.Task[None]") -> None:
        if not self._turns.locked():
            await self._turns.acquire()
            return
        acquired = asyncio.create_task(self._turns.acquire())
        try:
            await asyncio.wait((acquired, left), return_when=asyncio.FIRST_COMPLETED)
        finally:
            was_waiting = acquired.cancel()
        if was_waiting:
            raise progress.Stopped


async def _client_leaves(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
