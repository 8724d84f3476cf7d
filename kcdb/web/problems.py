"""Errors as replies: JSON of one shape for programs, and a page for browsers."""

import json
import logging
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from kcdb.errors import InputError, KcdbError, NotFoundError
from kcdb.web.asking import reworded
from kcdb.web.pages.templating import page

_log = logging.getLogger("uvicorn.error")

_CODES = {
    400: "bad_input",
    401: "unauthorized",
    404: "not_found",
    405: "method_not_allowed",
    413: "too_large",
    429: "busy",
    500: "fault",
    503: "unavailable",
}
_PLAIN = {404: "Nothing is at this address.", 405: "This address does not take that method."}


class Detail(BaseModel):
    status: int
    code: str = Field(description=", ".join(_CODES.values()))
    message: str = Field(description="What is wrong, and how to put it right.")


class Problem(BaseModel):
    error: Detail
    notes: list[str]


def problem(request: Request, status: int, message: str) -> Response:
    remarks = getattr(request.state, "remarks", [])
    if not request.scope["path"].startswith("/api/"):
        title = HTTPStatus(status).phrase.capitalize() if status != 400 else "That cannot be shown"
        return page(request, "problem", status=status, title=title, message=message)
    error = {"status": status, "code": _CODES.get(status, "refused"), "message": message}
    text = json.dumps({"error": error, "notes": remarks}) + "\n"
    return Response(text, status, media_type="application/json")


def status_of(error: InputError) -> int:
    return 404 if isinstance(error, NotFoundError) else 400


def _on_error(request: Request, error: Exception) -> Response:
    if isinstance(error, InputError):
        message = str(error).replace(str(request.app.state.store.path), "The store")
        return problem(request, status_of(error), reworded(message))
    if isinstance(error, RequestValidationError):
        return problem(request, 400, " ".join(map(_invalid, error.errors()[:5])))
    if isinstance(error, HTTPException):
        status = error.status_code
        is_plain = error.detail == HTTPStatus(status).phrase and status in _PLAIN
        reply = problem(request, status, _PLAIN[status] if is_plain else error.detail)
        reply.headers.update(error.headers or {})
        return reply
    # These messages name the server's files, so they go to its log alone.
    if isinstance(error, KcdbError | OSError):
        _log.error("%s", error)
        return problem(request, 503, "The store cannot be read. The server's log says why.")
    return problem(request, 500, "This is a fault in kcdb. The server's log says where.")


def _invalid(error: dict[str, object]) -> str:
    place = error["loc"]
    name = place[1] if isinstance(place, tuple) and len(place) > 1 else "query"
    if error["type"] == "missing":
        return f"The parameter {name!r} is needed."
    if error["type"] == "extra_forbidden":
        return f"There is no parameter {name!r}. The page /api lists those of each route."
    return f"The parameter {name!r} cannot be used. {error['msg']}."


def handle_errors(app: FastAPI) -> None:
    for kind in (KcdbError, OSError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, _on_error)
