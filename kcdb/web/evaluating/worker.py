"""Evaluate an uploaded table in a worker process, with limits on its time and its memory.

A thread cannot be stopped, but a process can, and it takes its memory with it. The worker is this
module, run by a new Python: a line of JSON and the table come on stdin, and JSON goes to stdout.
Unlike ``multiprocessing``, that never runs the main script of a program that embeds the server.
"""

import asyncio
import base64
import faulthandler
import json
import logging
import os
import sys
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen
from typing import Any

from kcdb import notes, progress
from kcdb.errors import InputError
from kcdb.messages import Message
from kcdb.web.evaluating import recipe
from kcdb.web.evaluating.answer import blocks_of, point_groups
from kcdb.web.evaluating.form import FIELDS, arguments
from kcdb.web.evaluating.sheet import Sheet
from kcdb.web.pages.templating import fragment
from kcdb.web.problems import RefusalError
from kcdb.web.settings import Settings
from kcdb.web.site import public, speaking

_GRACE_SECONDS = 10
_OUT_OF_MEMORY = 3
# Each thread reserves memory, which counts towards the limit.
_THREADS = {"POLARS_MAX_THREADS": "2", "OPENBLAS_NUM_THREADS": "1"}

_log = logging.getLogger("uvicorn.error")


async def evaluate_in_worker(
    job: dict[str, Any], content: bytes, settings: Settings, client_left: "asyncio.Task[None]"
) -> dict[str, Any]:
    """Return the ``remarks``, with what ``_work`` gives."""
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith("KCDB_")
    }
    limits = repr(settings.time_limit), str(settings.memory_limit)
    # With several workers on Windows, uvicorn's event loop cannot start a process itself.
    worker = Popen(
        [sys.executable, "-P", "-m", __name__, *limits],
        stdin=PIPE,
        stdout=PIPE,
        # The worker's own message could quote the table, and nothing of that may be kept.
        stderr=DEVNULL,
        env=environment | _THREADS | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )
    request = json.dumps(job).encode() + b"\n" + content
    talk = asyncio.create_task(asyncio.to_thread(worker.communicate, request))
    try:
        await asyncio.wait(
            (talk, client_left), timeout=settings.time_limit, return_when=asyncio.FIRST_COMPLETED
        )
    finally:
        ended = talk.done()
        if not ended:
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


def _work(job: dict[str, Any], content: bytes) -> dict[str, str]:
    """Return the table as it was read, with the answer, a file or else what is wrong."""
    fields, answer, groups = job["fields"], {}, []
    sheet = Sheet(job["name"], content, fields)
    try:
        options = arguments(fields)
        if job["folder"]:
            name, data = recipe.download(sheet, options, Path(job["folder"]))
            return {"name": name, "file": base64.b64encode(data).decode()}
        rows = sheet.evaluate(options)
        groups = point_groups(rows)
        group = (
            int(fields["drawn"]) if fields.get("drawn", "") in map(str, range(len(groups))) else 0
        )
        answer["evaluated"] = fragment("evaluated", blocks=blocks_of(rows, group))
    except InputError as error:
        answer["message"] = public(str(error))
    return answer | {"sheet": fragment("sheet", sheet=sheet, given=sheet.fields, groups=groups)}


def _limit_memory(mebibytes: int) -> None:
    if sys.platform != "win32":
        import resource

        # This counts what is written to. The address space is far larger than what is used.
        _, allowed = resource.getrlimit(resource.RLIMIT_DATA)
        if allowed == resource.RLIM_INFINITY or allowed > mebibytes << 20:
            # macOS refuses this limit. The limits on time and on rows still hold there.
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_DATA, (mebibytes << 20, allowed))
        # A core file would keep the table.
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def main() -> None:
    # The server ends this process on time. This ends it if the server was killed first.
    faulthandler.dump_traceback_later(float(sys.argv[1]) + _GRACE_SECONDS, exit=True)
    job = json.loads(sys.stdin.buffer.readline())
    content = sys.stdin.buffer.read()
    _limit_memory(int(sys.argv[2]))
    heard: list[notes.Note] = []
    try:
        with speaking(job["prefix"], job["folder"], FIELDS), notes.listening(heard.append):
            answer = _work(job, content)
    except MemoryError:
        sys.exit(_OUT_OF_MEMORY)
    remarks = [(note.code, note, note.fields["level"]) for note in dict.fromkeys(heard)]
    json.dump({**answer, "remarks": remarks}, sys.stdout)


if __name__ == "__main__":
    main()
