"""The routes for a supervisor or a load balancer. They need no token, and tell no data."""

from datetime import UTC, datetime
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, Field

from kcdb import __version__
from kcdb.errors import KcdbError
from kcdb.web.asking import asking

router = APIRouter(tags=["health"])


class Health(BaseModel):
    ready: bool = Field(description="Whether there is a snapshot that can be read.")
    version: str = __version__
    snapshot: str | None = None
    created_at: datetime | None = None
    age_seconds: float | None = None


def _health(request: Request) -> Health:
    try:
        with asking(request) as asked:
            snapshot = asked.snapshot
            asked.snapshot.whole("member")
            whole = all((snapshot.folder / name).is_file() for name in snapshot.manifest.files)
    except (HTTPException, KcdbError, OSError):
        return Health(ready=False)
    created = datetime.fromisoformat(snapshot.manifest.created_at)
    age = round((datetime.now(UTC) - created).total_seconds(), 1)
    return Health(ready=whole, snapshot=snapshot.name, created_at=created, age_seconds=age)


@router.get("/healthz", operation_id="healthz", summary="200 while the server runs.")
def alive(request: Request, response: Response) -> Health:
    response.headers["Cache-Control"] = "no-store"
    return _health(request)


_NOT_READY: dict[int | str, dict[str, Any]] = {503: {"model": Health, "description": "Not ready."}}


@router.get(
    "/readyz",
    operation_id="readyz",
    summary="200 if there is a snapshot to answer from, else 503.",
    responses=_NOT_READY,
)
def ready(request: Request, response: Response) -> Health:
    health = alive(request, response)
    response.status_code = 200 if health.ready else 503
    return health
