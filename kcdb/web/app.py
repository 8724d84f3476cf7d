"""The service: the API, the pages, the guard and the limits, put together."""

from typing import Any

from fastapi import APIRouter, FastAPI
from fastapi.routing import APIRoute
from starlette.types import ASGIApp

from kcdb import __version__
from kcdb.store import Store
from kcdb.web import metrics
from kcdb.web.api import health, routes
from kcdb.web.guard import OPEN_PATHS, Guard
from kcdb.web.limits import Gate, Lane
from kcdb.web.pages import comparison, evaluate, general, review
from kcdb.web.problems import Problem, handle_errors
from kcdb.web.settings import Settings, token

_ERRORS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Problem, "description": "The request cannot be answered, or not now."},
    503: {"model": Problem, "description": "The store is empty or cannot be read."},
}
_PAGES = (general.router, comparison.router, review.router)


class _Service(FastAPI):
    def build_middleware_stack(self) -> ASGIApp:
        """Put the guard outermost, so that even the reply to a fault has its prefix and headers."""
        inner, state = super().build_middleware_stack(), self.state
        return Guard(inner, state.token, state.settings, state.store.path, state.meter)


def _paths(*routers: APIRouter) -> list[str]:
    return [
        route.path for router in routers for route in router.routes if isinstance(route, APIRoute)
    ]


def _lanes(slow: Lane) -> dict[str, Lane]:
    """Return the lane of each path. Together they use fewer threads than Starlette's pool has."""
    lanes = [
        # More at once only compete for Python's lock: four took half as much CPU again as one.
        (_paths(routes.queries), Lane("queries", working=2, waiting=500)),
        (_paths(routes.large_queries), slow),
        (_paths(routes.heavy_queries), Lane("audits", working=1, waiting=8, cached=True)),
        (_paths(routes.plots), Lane("plots", working=1, waiting=16, cached=True)),
        (_paths(routes.reports), Lane("reports", working=1, waiting=4, cached=True)),
        (_paths(*_PAGES), Lane("pages", working=4, waiting=64, cached=True)),
    ]
    return {path: lane for paths, lane in lanes for path in paths if path not in OPEN_PATHS}


def create_app(store: Store, token: str | None, settings: Settings) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from other hosts.
    app = _Service(
        title="kcdb",
        version=__version__,
        summary="Linked degrees of equivalence for metrology key comparisons.",
        servers=[{"url": settings.prefix}] if settings.prefix else None,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    app.state.store, app.state.settings, app.state.token = store, settings, token
    app.state.health = health.Monitor(Store(store.path))
    counted = _paths(*routes.ROUTERS, health.router, metrics.router, *_PAGES, evaluate.router)
    app.state.meter = metrics.Meter([*counted, "/openapi.json"], app.state.health)
    app.state.uploads = Lane("uploaded tables", working=2, waiting=2)
    for router in routes.ROUTERS:
        app.include_router(router, responses=_ERRORS)
    for router in (health.router, metrics.router):
        app.include_router(router)
    for router in (*_PAGES, evaluate.router):
        app.include_router(router, include_in_schema=False)
    slow = Lane("matrices and joint fits", working=2, waiting=64)
    app.add_middleware(Gate, lanes=_lanes(slow), of_joint_fits=slow, store=store.path)
    handle_errors(app)
    if token:
        _document_token(app.openapi())
    return app


def _document_token(document: dict[str, Any]) -> None:
    document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    for path, operations in document["paths"].items():
        if path not in OPEN_PATHS:
            operations["get"]["security"] = [{"token": []}]


def from_environment() -> FastAPI:
    """Make the application in one of uvicorn's processes, which get their settings this way."""
    return create_app(Store(), token(), Settings.from_environment())
