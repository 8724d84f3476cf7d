"""The page that evaluates a table. A worker process reads the table.

The server keeps nothing, so the page itself carries an uploaded file to the next request.
"""

import base64
import hashlib
from collections.abc import AsyncGenerator
from contextlib import nullcontext, suppress
from tempfile import TemporaryDirectory
from typing import Any

from fastapi import APIRouter, Request, Response
from markupsafe import Markup
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import ClientDisconnect

from kcdb.messages import Message
from kcdb.notes import Note
from kcdb.web.api.replies import MEDIA_TYPES
from kcdb.web.evaluating import form, worker
from kcdb.web.evaluating.sheet import OF_THE_TABLE
from kcdb.web.limits import Lane
from kcdb.web.pages.templating import page
from kcdb.web.problems import RETRY_SECONDS, RefusalError
from kcdb.web.site import url

router = APIRouter()

MEGABYTES = 20
_MOST_BYTES = MEGABYTES * 1_000_000
# A request may hold a new file beside the one that is carried, which is a third longer as text.
_LONGEST_REQUEST = 5 * _MOST_BYTES // 2
_PASTED = "the pasted table"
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
    spool_max_size = _LONGEST_REQUEST


def _page(request: Request, fields: dict[str, str], status: int = 200, **more: Any) -> Response:
    reply = page(
        request,
        "evaluate",
        status=status,
        given=fields,
        more=form.has_more(fields),
        methods=form.methods(),
        groups=form.groups(),
        megabytes=MEGABYTES,
        seconds=request.app.state.settings.time_limit,
        **more,
    )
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
        remarks = _forget_if_changed(fields, content)
        answer = await _in_worker(request, name, content, fields)
    except RefusalError as error:
        return _page(request, fields, error.status, message=str(error))
    if "file" in answer:
        kind = MEDIA_TYPES.get(answer["name"].rpartition(".")[2], "application/zip")
        saved = {"Content-Disposition": f'attachment; filename="{answer["name"]}"'}
        return Response(base64.b64decode(answer["file"]), headers=saved, media_type=kind)
    request.state.remarks = remarks + [
        Note(code, "{text}", text=text, level=level) for code, text, level in answer["remarks"]
    ]
    shown: dict[str, Any] = {"input_name": name, "sheet": Markup(answer["sheet"])}
    if "message" in answer:
        return _page(request, fields, 400, message=answer["message"], **shown)
    evaluated = Markup(answer["evaluated"])
    return await run_in_threadpool(_page, request, fields, evaluated=evaluated, **shown)


def _forget_if_changed(fields: dict[str, str], content: bytes) -> list[Note]:
    """Drop the choices that were made on another input, since its rows and columns are others."""
    digest = hashlib.sha256(content).hexdigest()
    is_same, fields["digest"] = fields.get("digest", digest) == digest, digest
    if is_same:
        return []
    dropped = [key for key in fields if OF_THE_TABLE.fullmatch(key) or key.startswith("table")]
    for key in dropped:
        del fields[key]
    text = "The input is new, so its columns are read afresh and no row is ticked."
    level = "warning" if any(key.startswith("leave") for key in dropped) else "note"
    return [Note("input-changed", "{text}", text=text, level=level)] if dropped else []


async def _in_worker(
    request: Request, name: str, content: bytes, fields: dict[str, str]
) -> dict[str, Any]:
    lane: Lane = request.app.state.uploads
    job = {"name": name, "fields": fields | {"text": "", "kept": ""}, "prefix": url("")}
    async with lane.turn(request.receive) as client_left:
        # A download needs a store. This process removes it, since the worker may be killed.
        with TemporaryDirectory() if fields.get("want") else nullcontext("") as folder:
            return await worker.evaluate_in_worker(
                job | {"folder": folder}, content, request.app.state.settings, client_left
            )


def _too_large() -> RefusalError:
    large = Message(
        "upload-too-large",
        "That is more than {megabytes} MB. Send the table alone, or use {$evaluate}.",
        megabytes=MEGABYTES,
    )
    return RefusalError(413, large)


async def _limited(request: Request) -> AsyncGenerator[bytes, None]:
    size = 0
    async for chunk in request.stream():
        size += len(chunk)
        # The rest is read and dropped, or a browser would show a broken connection and no page.
        if size > 10 * _MOST_BYTES:
            break
        if size <= _LONGEST_REQUEST:
            yield chunk
    if size > _LONGEST_REQUEST:
        raise _too_large()


async def _read(request: Request, fields: dict[str, str]) -> tuple[str, bytes]:
    """Put the form's fields in ``fields``, and return the table's name and content."""
    try:
        if not request.headers.get("content-type", "").startswith("multipart/form-data"):
            raise MultiPartException("It must be sent as multipart/form-data.")
        sent = await _InMemory(
            request.headers,
            _limited(request),
            max_files=1,
            max_fields=1000,
            max_part_size=_LONGEST_REQUEST,
        ).parse()
    except (MultiPartException, ValueError, ClientDisconnect) as error:
        broken = Message("form-not-read", "The form cannot be read. {why}", why=str(error))
        raise RefusalError(400, broken) from None
    fields |= {name: value for name, value in sent.items() if isinstance(value, str)}
    file = sent.get("file")
    if isinstance(file, UploadFile) and file.filename:
        name, content = file.filename, await file.read()
    elif fields.get("text", "").strip():
        name, content = _PASTED, fields["text"].encode("utf-8", "replace")
    else:
        name, content = fields.get("kept_name", ""), _carried(fields.get("kept", ""))
    if len(content) > _MOST_BYTES:
        raise _too_large()
    # One input replaces the other, so that there is never a doubt which is meant.
    if name == _PASTED:
        fields |= {"kept": "", "kept_name": ""}
    else:
        fields |= {"kept": base64.b64encode(content).decode(), "kept_name": name, "text": ""}
    return name, content


def _carried(text: str) -> bytes:
    with suppress(ValueError):
        if content := base64.b64decode(text, validate=True):
            return content
    raise RefusalError(400, Message("upload-empty", "Paste a table, or choose a file."))
