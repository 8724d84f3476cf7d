"""Evaluate one table: a line of JSON and the table come on stdin, and JSON goes to stdout."""

import base64
import faulthandler
import json
import math
import sys
from typing import Any

import polars as pl

from kcdb import notes
from kcdb.analysis.evaluation.tables import reading_tables
from kcdb.errors import InputError
from kcdb.evaluation import evaluate
from kcdb.messages import option
from kcdb.render.markup import Table
from kcdb.render.plots.labs import degrees_plot
from kcdb.render.rows import to_csv, to_json
from kcdb.tables.column_roles import ROLES
from kcdb.web.api.replies import MEDIA_TYPES
from kcdb.web.pages.blocks import Block
from kcdb.web.pages.templating import fragment
from kcdb.web.site import speaking

_MOST_ROWS = 10_000
_ROWS_SHOWN = 500
_POINTS_DRAWN = 6
_LABS_DRAWN = 200
_GRACE_SECONDS = 10
_OUT_OF_MEMORY = 3


def _number(given: dict[str, str], name: str) -> float | None:
    if name not in given:
        return None
    try:
        if math.isfinite(number := float(given[name].replace("−", "-"))):
            return number
    except ValueError:
        pass
    raise InputError(
        "form-no-number",
        "{option} is {text!r}. Give a number such as 1.96.",
        option=option(name),
        text=given[name],
    )


def _place(text: str) -> int | str:
    return int(text) if text.isdecimal() and len(text) < 10 else text


def _options(given: dict[str, str]) -> dict[str, Any]:
    given = {name: text.strip() for name, text in given.items() if text.strip()}
    pair = _number(given, "reference"), _number(given, "reference_u")
    if pair.count(None) == 1 or (None not in pair and "reference_lab" in given):
        raise InputError(
            "form-reference",
            "Give a reference value with its uncertainty, or else a reference lab.",
        )
    reference = given.get("reference_lab") or (None if None in pair else pair)
    page = _place(given["page"]) if "page" in given else None
    if isinstance(page, str):
        raise InputError(
            "form-no-whole-number", "{--page} is {text!r}. Give a whole number.", text=page
        )
    method = given.get("method")
    columns = {role: _place(given[f"{role}_column"]) for role in ROLES if f"{role}_column" in given}
    return {
        # The list of methods always has one chosen, and its first is the default.
        "method": None if method == "weighted-mean" else method,
        "reference": reference,
        "page": page,
        "table": _place(given["table"]) if "table" in given else None,
        "columns": columns or None,
        **{name: _number(given, name) for name in ("k", "coverage")},
        **{name: given.get(name) for name in ("decimal", "encoding")},
        **{name: name in given for name in ("pairs", "leave_one_out", "bootstrap")},
    }


def _held(form: str, content: bytes) -> str:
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
        title = "Graph of equivalence" + (f" at {point['point'][0]}" if point["point"][0] else "")
        caption = "D is the result minus the reference value. Bars are expanded uncertainties U."
        plot = degrees_plot(point.with_columns(name="lab", series=pl.lit("")), title, caption)
        blocks.append(Block(title, {"SVG": _held("svg", plot.render("svg"))}, plot=plot))
    return blocks


def _blocks(rows: pl.DataFrame) -> list[Block]:
    if rows.height > _MOST_ROWS:
        raise InputError(
            "upload-answer-too-large",
            "The answer has {rows:,} rows, and a page takes {most:,}. Use {$evaluate}.",
            rows=rows.height,
            most=_MOST_ROWS,
        )
    files = {
        "CSV": _held("csv", to_csv(rows).encode()),
        "JSON": _held("json", to_json(rows).encode()),
    }

    def block(title: str, part: pl.DataFrame, files: dict[str, str], note: str = "") -> Block:
        if part.height > _ROWS_SHOWN:
            note += f" These are the first {_ROWS_SHOWN} rows. The download has all."
        return Block(title, files, note, table=Table(part.head(_ROWS_SHOWN), part.columns))

    *references, degrees, conventions = reading_tables(rows)
    by_method = "Each method's column holds its En." * ("verdict_varies" in degrees.columns)
    if "unit" not in degrees.columns and not by_method and rows["unit"].n_unique() == 1:
        degrees = degrees.with_columns(unit=pl.lit(rows["unit"][0], pl.String))
    return [
        *(block("Reference value", part, {}) for part in references),
        *_graphs(rows),
        block("Degrees of equivalence", degrees, files, by_method),
        block("Convention", conventions, {}),
    ]


def _limit_memory(mebibytes: int) -> None:
    if sys.platform != "win32":
        import resource

        # This counts what is written to. The address space is far larger than what is used.
        _, allowed = resource.getrlimit(resource.RLIMIT_DATA)
        if allowed == resource.RLIM_INFINITY or allowed > mebibytes << 20:
            resource.setrlimit(resource.RLIMIT_DATA, (mebibytes << 20, allowed))
        # A core file would keep the table.
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def main() -> None:
    # The server ends this process on time. This ends it if the server was killed first.
    faulthandler.dump_traceback_later(float(sys.argv[1]) + _GRACE_SECONDS, exit=True)
    job, content = json.loads(sys.stdin.buffer.readline()), sys.stdin.buffer.read()
    _limit_memory(int(sys.argv[2]))
    heard: list[notes.Note] = []
    try:
        with speaking(job["prefix"]), notes.listening(heard.append):
            rows = evaluate(content, name=job["name"], **_options(job["given"]))
            answer = {"html": fragment("evaluated", blocks=_blocks(rows))}
    except InputError as error:
        answer = {"message": str(error)}
    except MemoryError:
        sys.exit(_OUT_OF_MEMORY)
    remarks = [(note.code, note, note.fields["level"]) for note in heard]
    json.dump({**answer, "remarks": remarks}, sys.stdout)


if __name__ == "__main__":
    main()
