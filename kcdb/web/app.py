"""The service: the API, the pages and the guard, put together."""

import os
from typing import Any

from fastapi import FastAPI

from kcdb import __version__
from kcdb.store import Store
from kcdb.web.api import health, routes, snapshots
from kcdb.web.guard import OPEN_PATHS, Guard
from kcdb.web.pages import comparison, family, general
from kcdb.web.problems import Problem, handle_errors
from kcdb.web.serving import token
from kcdb.web.upload import page

_ERRORS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Problem, "description": "The request cannot be answered as it stands."},
    503: {"model": Problem, "description": "The store is empty or cannot be read."},
}


def create_app(store: Store, token: str | None, time_limit: float) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from other hosts.
    app = FastAPI(
        title="kcdb",
        version=__version__,
        summary="Linked degrees of equivalence for metrology key comparisons.",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    app.state.store, app.state.time_limit = store, time_limit
    app.include_router(routes.router, responses=_ERRORS)
    app.include_router(snapshots.router, prefix=routes.PREFIX, responses=_ERRORS)
    app.include_router(health.router)
    for module in (general, family, comparison, page):
        app.include_router(module.router, include_in_schema=False)
    app.add_middleware(Guard, token=token)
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
    return create_app(Store(), token(), float(os.environ["KCDB_TIME_LIMIT"]))
