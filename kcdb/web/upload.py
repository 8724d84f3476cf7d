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
from subprocess import DEVNULL, PIPE, Popen
from typing import Any

import polars as pl

from kcdb import notes, progress
from kcdb.analysis.evaluation.tables import reading_tables
from kcdb.errors import InputError
from kcdb.evaluation import evaluate
from kcdb.messages import Message
from kcdb.render.plots.labs import degrees_plot
from kcdb.render.plots.plane import degrees_plane, is_complex
from kcdb.render.plots.residuals import is_on_line, residuals_plot
from kcdb.render.rows import to_csv, to_json
from kcdb.render.table import Table
from kcdb.web.api.replies import MEDIA_TYPES
from kcdb.web.pages.blocks import Block
from kcdb.web.pages.evaluate_form import arguments
from kcdb.web.pages.templating import fragment
from kcdb.web.problems import RefusalError
from kcdb.web.settings import Settings
from kcdb.web.site import speaking

_MOST_ROWS = 10_000
_ROWS_SHOWN = 500
_POINTS_DRAWN = 6
_LABS_DRAWN = 200
_GRACE_SECONDS = 10
_OUT_OF_MEMORY = 3
# Each thread reserves memory, which counts towards the limit.
_THREADS = {"POLARS_MAX_THREADS": "2", "OPENBLAS_NUM_THREADS": "1"}
_DEGREES = "Degrees of equivalence"
# The title of each other table, by a column that only it has.
_TITLES = {
    "reference": "Reference value",
    "tree_model": "The Decision Tree's tests",
    "convention": "Convention",
}


_log = logging.getLogger("uvicorn.error")


async def evaluate_in_worker(
    job: dict[str, Any], content: bytes, settings: Settings, client_left: "asyncio.Task[None]"
) -> dict[str, Any]:
    """Return the ``remarks``, with the page's ``html`` or else the ``message`` of a bad input."""
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith("KCDB_")
    }
    limits = repr(settings.time_limit), str(settings.memory_limit)
    # With several workers on Windows, uvicorn's event loop cannot start a process itself.
    worker = Popen(
        [sys.executable, "-P", "-m", "kcdb.web.upload", *limits],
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


def _data_url(form: str, content: bytes) -> str:
    """Return a download that the page itself holds, since the server keeps nothing."""
    kind = MEDIA_TYPES[form].replace(" ", "")
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _graphs(rows: pl.DataFrame) -> list[Block]:
    if "lab" not in rows.columns or rows["method"].n_unique() > 1:
        return []
    points = rows.partition_by("point")
    drawn = [point for point in points if point.height <= _LABS_DRAWN][:_POINTS_DRAWN]
    if len(drawn) < len(points):
        notes.note(
            "some-points-drawn",
            "{drawn} of the {points} points are drawn.",
            drawn=len(drawn),
            points=len(points),
        )
    blocks = []
    for point in drawn:
        where = f" at {point['point'][0]}" if point["point"][0] else ""
        title, meaning = (
            f"Graph of equivalence{where}",
            "D is the result minus the reference value.",
        )
        caption = f"{meaning} Bars are expanded uncertainties U."
        labs = point.with_columns(name="lab")
        plots = [degrees_plot(labs.with_columns(series=pl.lit("")), title, caption)]
        with suppress(InputError):  # too many labs for these
            if is_complex(labs):
                plots.append(degrees_plane(labs, f"The complex plane{where}", meaning))
            if is_on_line(labs):
                plots.append(residuals_plot(labs, f"Residuals of the line{where}"))
        blocks += [
            Block(plot.title, {"SVG": _data_url("svg", plot.render("svg"))}, plot=plot)
            for plot in plots
        ]
    return blocks


def _blocks(rows: pl.DataFrame) -> list[Block]:
    files = {
        "CSV": _data_url("csv", to_csv(rows).encode("utf-8-sig")),
        "JSON": _data_url("json", to_json(rows).encode()),
    }

    def block(title: str, part: pl.DataFrame, files: dict[str, str], note: str = "") -> Block:
        if part.height > _ROWS_SHOWN:
            note += f" These are the first {_ROWS_SHOWN} rows. The download has all."
        return Block(title, files, note, table=Table(part.head(_ROWS_SHOWN), part.columns))

    blocks = []
    for part in reading_tables(rows):
        if "verdict_varies" in part.columns:
            blocks.append(block(_DEGREES, part, files, "Each method's column holds its En."))
        elif "d" in part.columns:
            if "unit" not in part.columns and rows["unit"].n_unique() == 1:
                part = part.with_columns(unit=pl.lit(rows["unit"][0], pl.String))
            blocks += [*_graphs(rows), block(_DEGREES, part, files)]
        else:
            title = next(title for name, title in _TITLES.items() if name in part.columns)
            blocks.append(block(title, part, {}))
    return blocks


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
        with speaking(job["prefix"]), notes.listening(heard.append):
            options = arguments(job["fields"])
            rows = evaluate(content, name=job["name"], max_rows=_MOST_ROWS, **options)
            answer = {"html": fragment("evaluated", blocks=_blocks(rows))}
    except InputError as error:
        answer = {"message": str(error)}
    except MemoryError:
        sys.exit(_OUT_OF_MEMORY)
    remarks = [(note.code, note, note.fields["level"]) for note in heard]
    json.dump({**answer, "remarks": remarks}, sys.stdout)


if __name__ == "__main__":
    main()
