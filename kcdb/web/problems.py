"""Errors as replies: JSON of one shape for programs, and a page for browsers.

Notes have the same shape in an error as in an answer, so that is here too.
"""

import json
import logging
from collections.abc import Iterable, Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from kcdb.errors import InputError, KcdbError, NotFoundError
from kcdb.messages import Message, as_message
from kcdb.notes import Note
from kcdb.web.pages.templating import page
from kcdb.web.site import public, public_fields, url

_log = logging.getLogger("uvicorn.error")

RETRY_SECONDS = 5
_CODES = {
    400: "bad_input",
    401: "unauthorized",
    403: "forbidden",
    404: "not_found",
    405: "method_not_allowed",
    413: "too_large",
    429: "busy",
    500: "fault",
    503: "unavailable",
}


class RefusalError(KcdbError):
    """A request is not answered, with this status."""

    def __init__(self, status: int, message: Message) -> None:
        super().__init__(message)
        self.status = status


class NoteDetail(BaseModel):
    message_code: str = Field(description="The kind of note.")
    fields: dict[str, Any] = Field(description="What its text is made from, and its level.")


class Noted(BaseModel):
    notes: list[str] = Field(description="Remarks, such as which point was picked.")
    note_details: list[NoteDetail] = Field(description="The same notes, for a program.")


class Detail(BaseModel):
    status: int
    code: str = Field(description=", ".join(_CODES.values()))
    message: str = Field(description="What is wrong, and how to put it right.")
    message_code: str = Field(description="The exact kind of error, such as no-such-lab.")
    fields: dict[str, Any] = Field(description="What the message is made from.")


class Problem(Noted):
    error: Detail


def _details(message: Message) -> dict[str, Any]:
    return {"message_code": message.code, "fields": public_fields(message)}


def noted(remarks: Iterable[Note]) -> dict[str, Any]:
    return {"notes": list(remarks), "note_details": [_details(note) for note in remarks]}


def problem(request: Request, status: int, message: Message) -> Response:
    if request.scope["path"].startswith("/api/"):
        error = {
            "status": status,
            "code": _CODES.get(status, "refused"),
            "message": public(message),
        }
        body = {"error": error | _details(message), **noted(getattr(request.state, "remarks", []))}
        reply = Response(json.dumps(body) + "\n", status, media_type="application/json")
    else:
        title = HTTPStatus(status).phrase.capitalize() if status != 400 else "That cannot be shown"
        reply = page(request, "problem", status=status, title=title, message=public(message))
    if status == 429:
        reply.headers["Retry-After"] = str(RETRY_SECONDS)
    return reply


def status_of(error: InputError) -> int:
    return 404 if isinstance(error, NotFoundError) else 400


async def _on_error(request: Request, error: Exception) -> Response:
    if isinstance(error, InputError):
        return problem(request, status_of(error), error.message)
    if isinstance(error, RefusalError):
        return problem(request, error.status, error.message)
    if isinstance(error, RequestValidationError):
        faults = [_invalid(fault) for fault in error.errors()[:5]]
        several = Message("parameters-not-valid", "{text}", text=" ".join(faults))
        return problem(request, 400, several if len(faults) > 1 else faults[0])
    if isinstance(error, HTTPException):
        reply = problem(request, error.status_code, _of_status(error))
        reply.headers.update(error.headers or {})
        return reply
    # These messages name the server's files, so they go to its log alone.
    if isinstance(error, KcdbError | OSError):
        _log.error("%s", error)
        unread = Message(
            "served-store-unread", "The store cannot be read. The server's log says why."
        )
        return problem(request, 503, unread)
    fault = Message("server-fault", "This is a fault in kcdb. The server's log says where.")
    return problem(request, 500, fault)


def _of_status(error: HTTPException) -> Message:
    if isinstance(error.detail, Message) or error.status_code not in (404, 405):
        return as_message(error.detail)
    if error.status_code == 404:
        return Message("no-such-address", "Nothing is at this address.")
    return Message("no-such-http-method", "This address does not take that method.")


def _invalid(error: Mapping[str, Any]) -> Message:
    place = error["loc"]
    name = place[1] if isinstance(place, tuple) and len(place) > 1 else "query"
    if error["type"] == "missing":
        return Message("parameter-needed", "The parameter {name!r} is needed.", name=name)
    if error["type"] == "extra_forbidden":
        return Message(
            "no-such-parameter",
            "There is no parameter {name!r}. The page {page} lists those of each route.",
            name=name,
            page=url("/api"),
        )
    return Message(
        "parameter-not-valid",
        "The parameter {name!r} is not valid. {why}.",
        name=name,
        why=error["msg"],
    )


def handle_errors(app: FastAPI) -> None:
    for kind in (KcdbError, OSError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, _on_error)
