"""The routes for a supervisor, a load balancer or a crawler. They are open, and tell no data."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from typing import Any, TypeVar

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel, Field

from kcdb import __version__
from kcdb.errors import KcdbError
from kcdb.store import Store
from kcdb.web.site import url

T = TypeVar("T")

router = APIRouter(tags=["health"])


class Health(BaseModel):
    ready: bool = Field(description="Whether there is a snapshot that can be read.")
    version: str = __version__
    snapshot: str | None = None
    created_at: datetime | None = None
    age_seconds: float | None = None


class Monitor:
    """Has a thread and a store of its own, so that it waits for no other request's lock or turn."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._thread = ThreadPoolExecutor(1, "health")

    async def in_own_thread(self, work: Callable[[], T]) -> T:
        return await asyncio.wrap_future(self._thread.submit(work))

    def health(self) -> Health:
        try:
            with self.store._reading() as snapshot:
                snapshot.whole("member")
                whole = all((snapshot.folder / name).is_file() for name in snapshot.manifest.files)
        except (KcdbError, OSError):
            return Health(ready=False)
        created = datetime.fromisoformat(snapshot.manifest.created_at)
        age = round((datetime.now(UTC) - created).total_seconds(), 1)
        return Health(ready=whole, snapshot=snapshot.name, created_at=created, age_seconds=age)


@router.get("/healthz", operation_id="healthz", summary="200 while the server runs.")
async def alive(request: Request, response: Response) -> Health:
    response.headers["Cache-Control"] = "no-store"
    monitor: Monitor = request.app.state.health
    return await monitor.in_own_thread(monitor.health)


_NOT_READY: dict[int | str, dict[str, Any]] = {503: {"model": Health, "description": "Not ready."}}


@router.get(
    "/readyz",
    operation_id="readyz",
    summary="200 if there is a snapshot to answer from, else 503.",
    responses=_NOT_READY,
)
async def ready(request: Request, response: Response) -> Health:
    health = await alive(request, response)
    response.status_code = 200 if health.ready else 503
    return health


@router.get("/robots.txt", include_in_schema=False)
async def robots() -> Response:
    """Keep crawlers from the downloads, and from the countless choices of point and basis."""
    places = ("/api/", "/evaluate", "/explain", "/search", "/?", "/*&")
    return PlainTextResponse(
        "User-agent: *\n" + "".join(f"Disallow: {url(place)}\n" for place in places)
    )
