"""Send each request through the lane of its route, or answer it from the cache."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote_to_bytes

from fastapi import Request, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from kcdb import progress
from kcdb.web.api.replies import is_held
from kcdb.web.limits.cache import Cache, Kept
from kcdb.web.limits.lanes import Lane
from kcdb.web.problems import problem
from kcdb.web.refusals import RefusalError
from kcdb.web.site import url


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

        async def collect(event: Message) -> None:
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
