"""What keeps one client from stalling the server: bounded queues, and a cache of slow replies.

Each kind of work has a ``Lane``, so that it cannot hold up the other kinds. The ``Gate`` sends
each request through the lane of its route, or answers it from the ``Cache``.
"""

import asyncio
from collections.abc import AsyncIterator, Hashable, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote_to_bytes

from cachetools import LRUCache
from fastapi import Request, Response
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.types import Message as Event

from kcdb import progress
from kcdb.lake.manifest import MANIFEST_FILE
from kcdb.lake.snapshot import snapshot_folders
from kcdb.messages import Message
from kcdb.web.api.replies import client_has
from kcdb.web.problems import RefusalError, problem
from kcdb.web.site import url

_CACHE_BYTES = 64 << 20
_LARGEST_CACHED_BODY = _CACHE_BYTES // 4
# An address and its headers count too, or many empty replies would fill the memory.
_BYTES_BESIDE_BODY = 20_000


@dataclass(frozen=True)
class _Reply:
    headers: list[tuple[bytes, bytes]]
    body: bytes

    def size(self) -> int:
        return len(self.body) + _BYTES_BESIDE_BODY

    def response_to(self, request: Request) -> Response:
        headers = {name.decode(): text.decode("latin-1") for name, text in self.headers}
        if "etag" in headers and client_has(request, headers["etag"]):
            rest = {name: text for name, text in headers.items() if not name.startswith("content-")}
            return Response(status_code=304, headers=rest)
        return Response(self.body, headers=headers)


class Cache:
    """Replies, kept while the store's snapshots stay the same. Only the event loop may use it."""

    def __init__(self, store: Path) -> None:
        self._store = store
        self._state: Hashable = None
        self._replies: LRUCache[Hashable, _Reply] = LRUCache(_CACHE_BYTES, getsizeof=_Reply.size)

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
            self._state = state
            self._replies.clear()
        return state

    def get(self, key: Hashable) -> _Reply | None:
        self.state()
        return self._replies.get(key)

    def put(self, key: Hashable, reply: _Reply, state: Hashable) -> None:
        """Keep a reply, unless the snapshots are no longer in the ``state`` that it was made in."""
        if len(reply.body) <= _LARGEST_CACHED_BODY and self.state() == state:
            self._replies[key] = reply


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
    """Middleware that gives each GET request a turn in the lane of its path, if it has one."""

    def __init__(
        self, app: ASGIApp, lanes: Mapping[str, Lane], of_joint_fits: Lane, store: Path
    ) -> None:
        self._app = app
        self._lanes = lanes
        self._of_joint_fits = of_joint_fits
        self._cache = Cache(store)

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
        events: list[Event] = []

        async def collect(event: Event) -> None:
            events.append(event)

        cached = self._cache.get(key) if lane.cached else None
        if cached is None:
            async with lane.turn(receive):
                # The request before this one may have asked for the same.
                cached = self._cache.get(key) if lane.cached else None
                if cached is None:
                    state = self._cache.state() if lane.cached else None
                    await self._app(scope, receive, collect)
                    if lane.cached and events[0]["status"] == 200:
                        body = b"".join(event.get("body", b"") for event in events)
                        self._cache.put(key, _Reply(events[0]["headers"], body), state)
        if cached is not None:
            await cached.response_to(Request(scope))(scope, receive, send)
        for event in events:
            await send(event)
