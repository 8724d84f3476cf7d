"""The page that evaluates a table. The table stays in memory, and a worker process reads it."""

import asyncio
import json
import logging
import os
import sys
from collections.abc import AsyncGenerator
from contextlib import suppress
from subprocess import DEVNULL, PIPE
from typing import Any

from fastapi import APIRouter, Request, Response
from markupsafe import Markup
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import ClientDisconnect

from kcdb import progress
from kcdb.messages import Message
from kcdb.notes import Note
from kcdb.web import upload
from kcdb.web.limits import Lane
from kcdb.web.pages.templating import page
from kcdb.web.problems import RETRY_SECONDS
from kcdb.web.refusals import RefusalError
from kcdb.web.settings import Settings
from kcdb.web.site import url

router = APIRouter()

MEGABYTES = 20
_MOST_BYTES = MEGABYTES * 1_000_000
# Each thread reserves memory, which counts towards the limit.
_THREADS = {"POLARS_MAX_THREADS": "2", "OPENBLAS_NUM_THREADS": "1"}
_EXAMPLE = "lab,value,u,unit\nA,100.012,0.004,g\nB,100.019,0.006,g\nC,100.009,0.003,g\n"
_EXAMPLE += "D,100.021,0.005,g\nE,100.011,0.008,g\n"

_log = logging.getLogger("uvicorn.error")


class _InMemory(MultiPartParser):
    # Starlette would move a large file to the disk.
    spool_max_size = 2 * _MOST_BYTES


def _form(request: Request, given: dict[str, str], status: int = 200, **more: Any) -> Response:
    reply = page(
        request,
        "evaluate",
        status=status,
        given=given,
        more=upload.has_more(given),
        methods=upload.methods(),
        groups=upload.groups(),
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
    return _form(request, {"text": _EXAMPLE * example})


@router.post("/evaluate")
async def evaluate(request: Request) -> Response:
    given: dict[str, str] = {}
    try:
        name, content = await _read(request, given)
        job = {"name": name, "given": given | {"text": ""}, "prefix": url("")}
        lane: Lane = request.app.state.uploads
        async with lane.turn(request.receive) as left:
            answer = await _in_a_worker(job, content, request.app.state.settings, left)
    except RefusalError as error:
        return _form(request, given, error.status, message=str(error))
    request.state.remarks = [
        Note(code, "{text}", text=text, level=level) for code, text, level in answer["remarks"]
    ]
    if "message" in answer:
        return _form(request, given, 400, message=answer["message"])
    return await run_in_threadpool(_form, request, given, evaluated=Markup(answer["html"]))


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


async def _read(request: Request, given: dict[str, str]) -> tuple[str, bytes]:
    """Put the form's fields in ``given``, and return the table's name and content."""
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
    given |= {name: value for name, value in sent.items() if isinstance(value, str)}
    if isinstance(file := sent.get("file"), UploadFile) and file.filename:
        return file.filename, await file.read()
    if not given.get("text", "").strip():
        raise RefusalError(400, Message("upload-empty", "Paste a table, or choose a file."))
    return "the pasted table", given["text"].encode("utf-8", "replace")


async def _in_a_worker(
    job: dict[str, Any], content: bytes, settings: Settings, left: "asyncio.Task[None]"
) -> dict[str, Any]:
    """A thread cannot be stopped, but a process can, and it takes its memory with it."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("KCDB_")}
    worker = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "kcdb.web.upload"),
        *(repr(settings.time_limit), str(settings.memory_limit)),
        stdin=PIPE,
        stdout=PIPE,
        # The worker's own message could quote the table, and nothing of that may be kept.
        stderr=DEVNULL,
        env=kept | _THREADS | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )
    talk = asyncio.create_task(worker.communicate(json.dumps(job).encode() + b"\n" + content))
    try:
        await asyncio.wait(
            (talk, left), timeout=settings.time_limit, return_when=asyncio.FIRST_COMPLETED
        )
    finally:
        if not (ended := talk.done()):
            with suppress(ProcessLookupError):
                worker.kill()
        output, _ = await talk
    progress.checkpoint()
    if not ended:
        late = Message(
            "upload-too-slow",
            "The work was stopped after {seconds:g} s. Send a smaller table, or use {$evaluate}, "
            "which has no time limit.",
            seconds=settings.time_limit,
        )
        raise RefusalError(413, late)
    if worker.returncode:
        _log.error("The worker for an uploaded table ended with status %s.", worker.returncode)
        failed = Message(
            "upload-failed",
            "That table cannot be evaluated here. It may need more than the {mebibytes} MiB of "
            "memory that an upload gets. Send a smaller table, or use {$evaluate}.",
            mebibytes=settings.memory_limit,
        )
        # A library that gets no memory aborts. Python's own errors end with status 1.
        raise RefusalError(400 if worker.returncode == 1 else 413, failed)
    return dict(json.loads(output))
