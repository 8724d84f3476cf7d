"""The page that evaluates a table. The table stays in memory, and a worker process reads it."""

import json
import logging
import os
import subprocess
import sys
import threading
from collections.abc import AsyncGenerator
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from markupsafe import Markup
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import ClientDisconnect

from kcdb.render.report.methods import ESTIMATORS
from kcdb.stats.names import METHODS
from kcdb.web.pages.templating import page

router = APIRouter()

MEGABYTES = 20
_MOST_BYTES = MEGABYTES * 1_000_000
_WORKERS = threading.BoundedSemaphore(2)
_METHODS = {name: f"{ESTIMATORS[name]} ({name})" for name in METHODS} | {
    "all": "Side by side (all)"
}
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
        more=any(text for name, text in given.items() if name not in ("text", "method", "k")),
        methods=_METHODS,
        megabytes=MEGABYTES,
        seconds=request.app.state.time_limit,
        **more,
    )
    reply.headers["Cache-Control"] = "no-store"
    return reply


@router.get("/evaluate")
def blank(request: Request, example: bool = False) -> Response:
    return _form(request, {"text": _EXAMPLE * example})


@router.post("/evaluate")
async def evaluate(request: Request) -> Response:
    given: dict[str, str] = {}
    try:
        name, content = await _read(request, given)
        job = {"name": name, "given": given | {"text": ""}}
        answer = await run_in_threadpool(_in_a_worker, job, content, request.app.state.time_limit)
    except HTTPException as error:
        return _form(request, given, error.status_code, message=error.detail)
    request.state.remarks = answer["remarks"]
    if "message" in answer:
        return _form(request, given, 400, message=answer["message"])
    return _form(request, given, evaluated=Markup(answer["html"]))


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
        raise HTTPException(
            413, f"That is more than {MEGABYTES} MB. Send the table alone, or use `kcdb evaluate`."
        )


async def _read(request: Request, given: dict[str, str]) -> tuple[str, bytes]:
    """Put the form's fields in ``given``, and return the table's name and content."""
    try:
        if not request.headers.get("content-type", "").startswith("multipart/form-data"):
            raise MultiPartException("It must be sent as multipart/form-data.")
        form = await _InMemory(
            request.headers,
            _limited(request),
            max_files=1,
            max_fields=40,
            max_part_size=_MOST_BYTES,
        ).parse()
    except (MultiPartException, ValueError, ClientDisconnect) as error:
        raise HTTPException(400, f"The form cannot be read. {error}") from None
    given |= {name: value for name, value in form.items() if isinstance(value, str)}
    if isinstance(file := form.get("file"), UploadFile) and file.filename:
        return file.filename, await file.read()
    if not given.get("text", "").strip():
        raise HTTPException(400, "Paste a table, or choose a file.")
    return "the pasted table", given["text"].encode("utf-8", "replace")


def _in_a_worker(job: dict[str, Any], content: bytes, seconds: float) -> dict[str, Any]:
    """A thread cannot be stopped, but a process can, and it takes its memory with it."""
    if not _WORKERS.acquire(blocking=False):
        raise HTTPException(429, "Other tables are being evaluated. Try again in a moment.")
    kept = {name: value for name, value in os.environ.items() if not name.startswith("KCDB_")}
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", "kcdb.web.upload.worker", repr(seconds)],
            input=json.dumps(job).encode() + b"\n" + content,
            capture_output=True,
            env=kept | {"PYTHONPATH": os.pathsep.join(sys.path)},
            timeout=seconds,
        )
    except subprocess.TimeoutExpired:
        raise HTTPException(
            413,
            f"The work was stopped after {seconds:g} s. Send a smaller table, or use "
            "`kcdb evaluate`, which has no time limit.",
        ) from None
    finally:
        _WORKERS.release()
    if done.returncode:
        # The worker's own message could quote the table, and nothing of that may be kept.
        _log.error("The worker for an uploaded table ended with status %s.", done.returncode)
        raise HTTPException(400, "That table cannot be evaluated here. `kcdb evaluate` says why.")
    return dict(json.loads(done.stdout))
