"""An evaluation's rows as the plots and tables of a page."""

import base64
from contextlib import suppress

import polars as pl

from kcdb import notes
from kcdb.analysis.evaluation.tables import reading_tables, shown_columns
from kcdb.errors import InputError
from kcdb.render.plots.labs import degrees_plot
from kcdb.render.plots.plane import degrees_plane, is_complex
from kcdb.render.plots.residuals import is_on_line, residuals_plot
from kcdb.render.rows import to_csv, to_json
from kcdb.render.table import Table
from kcdb.web.api.replies import MEDIA_TYPES
from kcdb.web.pages.blocks import Block

ROWS_SHOWN = 500
_POINTS_DRAWN = 20
_LABS_DRAWN = 200
_DEGREES = "Degrees of equivalence"
# The title of each other table, by a column that only it has.
_TITLES = {
    "reference": "Reference value",
    "tree_model": "The Decision Tree's tests",
    "convention": "Convention",
}


def _data_url(form: str, content: bytes) -> str:
    """Return a download that the page itself holds, since the server keeps nothing."""
    kind = MEDIA_TYPES[form].replace(" ", "")
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def point_groups(rows: pl.DataFrame) -> list[list[str | None]]:
    """Return the points that can be drawn, in groups that one page holds."""
    if "lab" not in rows.columns or rows["method"].n_unique() > 1:
        return []
    counts = rows.group_by("point", maintain_order=True).len()
    points = counts.filter(pl.col("len") <= _LABS_DRAWN)["point"].to_list()
    return [points[at : at + _POINTS_DRAWN] for at in range(0, len(points), _POINTS_DRAWN)]


def _graphs(rows: pl.DataFrame, group: int) -> list[Block]:
    groups = point_groups(rows)
    wanted = groups[group if group < len(groups) else 0] if groups else []
    drawn = [point for point in rows.partition_by("point") if point["point"][0] in wanted]
    if len(groups) > 1:
        notes.note(
            "some-points-drawn",
            "{drawn} of the {points} points are drawn. Choose others under {--drawn}.",
            drawn=len(drawn),
            points=rows["point"].n_unique(),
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


def blocks_of(rows: pl.DataFrame, group: int) -> list[Block]:
    files = {
        "CSV": _data_url("csv", to_csv(rows).encode("utf-8-sig")),
        "JSON": _data_url("json", to_json(rows).encode()),
    }

    def block(title: str, part: pl.DataFrame, files: dict[str, str], note: str = "") -> Block:
        if part.height > ROWS_SHOWN:
            note += f" These are the first {ROWS_SHOWN} rows. The download has all."
        return Block(title, files, note, table=Table(part.head(ROWS_SHOWN), shown_columns(part)))

    blocks = []
    for part in reading_tables(rows):
        if "verdict_varies" in part.columns:
            blocks.append(block(_DEGREES, part, files, "Each method's column holds its En."))
        elif "d" in part.columns:
            if "unit" not in part.columns and rows["unit"].n_unique() == 1:
                part = part.with_columns(unit=pl.lit(rows["unit"][0], pl.String))
            blocks += [*_graphs(rows, group), block(_DEGREES, part, files)]
        else:
            title = next(title for name, title in _TITLES.items() if name in part.columns)
            blocks.append(block(title, part, {}))
    return blocks
