"""The page that evaluates a table. The table stays in memory, and a worker process reads it."""

from collections.abc import AsyncGenerator
from typing import Any

from fastapi import APIRouter, Request, Response
from markupsafe import Markup
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import ClientDisconnect

from kcdb.messages import Message
from kcdb.notes import Note
from kcdb.web import upload
from kcdb.web.limits import Lane
from kcdb.web.pages import evaluate_form
from kcdb.web.pages.templating import page
from kcdb.web.problems import RETRY_SECONDS, RefusalError
from kcdb.web.site import url

router = APIRouter()

MEGABYTES = 20
_MOST_BYTES = MEGABYTES * 1_000_000
_EXAMPLE = """\
lab,value,u,unit
A,100.012,0.004,g
B,100.019,0.006,g
C,100.009,0.003,g
D,100.021,0.005,g
E,100.011,0.008,g
"""


class _InMemory(MultiPartParser):
    # Starlette would move a large file to the disk.
    spool_max_size = 2 * _MOST_BYTES


def _page(request: Request, fields: dict[str, str], status: int = 200, **more: Any) -> Response:
    reply = page(
        request,
        "evaluate",
        status=status,
        given=fields,
        more=evaluate_form.has_more(fields),
        methods=evaluate_form.methods(),
        groups=evaluate_form.groups(),
        megabytes=MEGABYTES,
        seconds=request.app.state.settings.time_limit,
        **more,
    )
    reply.headers["Cache-Control"] = "no-store"
    if status == 429:
        reply.headers["Retry-After"] = str(RETRY_SECONDS)
    return reply


@router.get("/evaluate")
def blank(request: Request, example: bool = False) -> Response:
    return _page(request, {"text": _EXAMPLE if example else ""})


@router.post("/evaluate")
async def evaluate(request: Request) -> Response:
    fields: dict[str, str] = {}
    try:
        name, content = await _read(request, fields)
        job = {"name": name, "fields": fields | {"text": ""}, "prefix": url("")}
        lane: Lane = request.app.state.uploads
        async with lane.turn(request.receive) as client_left:
            answer = await upload.evaluate_in_worker(
                job, content, request.app.state.settings, client_left
            )
    except RefusalError as error:
        return _page(request, fields, error.status, message=str(error))
    request.state.remarks = [
        Note(code, "{text}", text=text, level=level) for code, text, level in answer["remarks"]
    ]
    if "message" in answer:
        return _page(request, fields, 400, message=answer["message"])
    return await run_in_threadpool(_page, request, fields, evaluated=Markup(answer["html"]))


async def _limited(request: Request) -> AsyncGenerator[bytes, None]:
    size = 0
    async for chunk in request.stream():
        size += len(chunk)
        # The rest is read and dropped, or a browser would show a broken connection and no page.
        if size > 10 * _MOST_BYTES:
            break
        if size <= _MOST_BYTES:
            yield chunk
    if size > _MOST_BYTES:
        large = Message(
            "upload-too-large",
            "That is more than {megabytes} MB. Send the table alone, or use {$evaluate}.",
            megabytes=MEGABYTES,
        )
        raise RefusalError(413, large)


async def _read(request: Request, fields: dict[str, str]) -> tuple[str, bytes]:
    """Put the form's fields in ``fields``, and return the table's name and content."""
    try:
        if not request.headers.get("content-type", "").startswith("multipart/form-data"):
            raise MultiPartException("It must be sent as multipart/form-data.")
        sent = await _InMemory(
            request.headers,
            _limited(request),
            max_files=1,
            max_fields=60,
            max_part_size=_MOST_BYTES,
        ).parse()
    except (MultiPartException, ValueError, ClientDisconnect) as error:
        broken = Message("form-not-read", "The form cannot be read. {why}", why=str(error))
        raise RefusalError(400, broken) from None
    fields |= {name: value for name, value in sent.items() if isinstance(value, str)}
    file = sent.get("file")
    if isinstance(file, UploadFile) and file.filename:
        return file.filename, await file.read()
    if not fields.get("text", "").strip():
        raise RefusalError(400, Message("upload-empty", "Paste a table, or choose a file."))
    return "the pasted table", fields["text"].encode("utf-8", "replace")
