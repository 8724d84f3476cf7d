"""Evaluate one table: a line of JSON and the table come on stdin, and JSON goes to stdout."""

import base64
import faulthandler
import json
import sys

import polars as pl

from kcdb import notes
from kcdb.analysis.evaluation.tables import reading_tables
from kcdb.errors import InputError
from kcdb.evaluation import evaluate
from kcdb.render.plots.labs import degrees_plot
from kcdb.render.rows import to_csv, to_json
from kcdb.render.table import Table
from kcdb.web.api.replies import MEDIA_TYPES
from kcdb.web.pages.blocks import Block
from kcdb.web.pages.templating import fragment
from kcdb.web.site import speaking
from kcdb.web.upload.form import arguments

_MOST_ROWS = 10_000
_ROWS_SHOWN = 500
_POINTS_DRAWN = 6
_LABS_DRAWN = 200
_GRACE_SECONDS = 10
_OUT_OF_MEMORY = 3
_DEGREES = "Degrees of equivalence"
# The title of each other table, by a column that only it has.
_TITLES = {
    "reference": "Reference value",
    "tree_model": "The Decision Tree's tests",
    "convention": "Convention",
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
    files = {
        "CSV": _held("csv", to_csv(rows).encode()),
        "JSON": _held("json", to_json(rows).encode()),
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
            asked = arguments(job["given"])
            rows = evaluate(content, name=job["name"], max_rows=_MOST_ROWS, **asked)
            answer = {"html": fragment("evaluated", blocks=_blocks(rows))}
    except InputError as error:
        answer = {"message": str(error)}
    except MemoryError:
        sys.exit(_OUT_OF_MEMORY)
    remarks = [(note.code, note, note.fields["level"]) for note in heard]
    json.dump({**answer, "remarks": remarks}, sys.stdout)


if __name__ == "__main__":
    main()
