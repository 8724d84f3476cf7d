"""Send each request through the lane of its route, or answer it from the cache.

A bounded queue for one kind of work, so that it cannot hold up the other kinds.

Replies that took long to make, kept for as long as the store's snapshots stay the same.
"""

import asyncio
import threading
from collections import OrderedDict
from collections.abc import AsyncIterator, Hashable, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote_to_bytes

from fastapi import Request, Response
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.types import Message as Event

from kcdb import progress
from kcdb.lake.manifest import MANIFEST_FILE
from kcdb.lake.snapshot import snapshot_folders
from kcdb.messages import Message
from kcdb.web.api.replies import is_held
from kcdb.web.problems import problem
from kcdb.web.refusals import RefusalError
from kcdb.web.site import url

MOST_BYTES = 64 << 20
LARGEST_REPLY = MOST_BYTES // 4


@dataclass(frozen=True)
class Kept:
    headers: list[tuple[bytes, bytes]]
    body: bytes


class Cache:
    """Drops the reply that was used longest ago. Only the event loop may use it."""

    def __init__(self, store: Path) -> None:
        self._store = store
        self._state: Hashable = None
        self._replies: OrderedDict[Hashable, Kept] = OrderedDict()
        self._bytes = 0

    def state(self) -> Hashable:
        """Return what tells the snapshots apart, and forget all if one came, went or changed."""
        try:
            folders = snapshot_folders(self._store)
            state: Hashable = tuple(
                (folder.name, (folder / MANIFEST_FILE).stat().st_mtime_ns) for folder in folders
            )
        except OSError:
            state = object()
        if state != self._state:
            self._state, self._bytes = state, 0
            self._replies.clear()
        return state

    def get(self, key: Hashable) -> Kept | None:
        self.state()
        if kept := self._replies.get(key):
            self._replies.move_to_end(key)
        return kept

    def put(self, key: Hashable, kept: Kept, state: Hashable) -> None:
        """Keep a reply, unless the snapshots are no longer in the ``state`` that it was made in."""
        if len(kept.body) > LARGEST_REPLY or self.state() != state or key in self._replies:
            return
        self._replies[key] = kept
        self._bytes += _size(kept)
        while self._bytes > MOST_BYTES:
            self._bytes -= _size(self._replies.popitem(last=False)[1])


def _size(kept: Kept) -> int:
    # An address and its headers count too, or many empty replies would fill the memory.
    return len(kept.body) + 20_000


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


class Gate:
    def __init__(
        self, app: ASGIApp, lanes: Mapping[str, Lane], of_joint_fits: Lane, store: Path
    ) -> None:
        self._of_joint_fits = of_joint_fits
        self._app, self._lanes, self._cache = app, lanes, Cache(store)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        lane = self._lanes.get(scope["path"]) if scope.get("method") == "GET" else None
        if lane and not lane.cached and b"joint" in unquote_to_bytes(scope["query_string"]):
            lane = self._of_joint_fits
        # Where the client has left, there is nobody to tell.
        with suppress(progress.Stopped):
            if lane is None:
                return await self._app(scope, receive, send)
            try:
                await self._pass(lane, scope, receive, send)
            except RefusalError as error:
                await problem(Request(scope), error.status, error.message)(scope, receive, send)

    async def _pass(self, lane: Lane, scope: Scope, receive: Receive, send: Send) -> None:
        """The reply is sent after the turn has ended, so that a slow reader holds up nobody."""
        key = url(scope["path"]), scope["query_string"]
        kept, events = self._cache.get(key) if lane.cached else None, []

        async def collect(event: Event) -> None:
            events.append(event)

        if kept is None:
            async with lane.turn(receive):
                if not lane.cached:
                    await self._app(scope, receive, collect)
                # The request before this one may have asked for the same.
                elif (kept := self._cache.get(key)) is None:
                    state = self._cache.state()
                    await self._app(scope, receive, collect)
                    if events[0]["status"] == 200:
                        body = b"".join(event.get("body", b"") for event in events)
                        self._cache.put(key, Kept(events[0]["headers"], body), state)
        if kept is not None:
            await _again(Request(scope), kept)(scope, receive, send)
        for event in events:
            await send(event)


def _again(request: Request, kept: Kept) -> Response:
    headers = {name.decode(): text.decode("latin-1") for name, text in kept.headers}
    if "etag" in headers and is_held(request, headers["etag"]):
        about = {name: text for name, text in headers.items() if not name.startswith("content-")}
        return Response(status_code=304, headers=about)
    return Response(kept.body, headers=headers)
