"""The workbook for the KCDB office: results, reference values, DoEs and graphs."""

from typing import TYPE_CHECKING, Any

import polars as pl

from kcdb import notes, progress
from kcdb.ingestion.draft import submitted
from kcdb.render.plots import labs
from kcdb.render.plots.rows import family_degrees
from kcdb.render.report import contents
from kcdb.render.report.gathering import Gathering, by_place, plots
from kcdb.render.report.workbook import Workbook
from kcdb.render.table import has_content
from kcdb.vocabulary.parameters import STAGES

if TYPE_CHECKING:
    from kcdb.render.store import Store

_PLACE = ("lab", "run", "artefact", "point")
_REFERENCES = ("artefact", "point", "value", "u", "value_imag", "u_imag", "r_imag", "unit")
_DEGREES = (
    *(*_PLACE, "d", "d_imag", "d_abs", "expanded_u", "expanded_u_neg", "expanded_u_pos", "unit"),
    *("k", "d_ppm", "expanded_u_ppm", "en", "equivalent"),
)


def _filled(rows: pl.DataFrame, names: tuple[str, ...]) -> pl.DataFrame:
    return rows.select(name for name in names if name in rows and has_content(rows[name]))


def _inputs(rows: pl.DataFrame) -> pl.DataFrame:
    """A recipe reads either u, or the two sides of every result with its k."""
    if rows["expanded_u_neg"].count():
        rows = rows.with_columns(pl.col("expanded_u_neg").fill_null(pl.col("k") * pl.col("u")))
    else:
        rows = rows.drop("k")
    if rows["response"].count():
        rows = rows.drop("own_reference", "own_reference_u")  # the line gives these
    if "measured" not in rows["kind"]:
        rows = rows.drop("in_reference")
    return _filled(rows, submitted.INPUTS)


def submission(store: "Store", comparison: str, kept: dict[str, Any] | None) -> bytes:
    """``kept`` is the comparison's recipe without its tables. Without it, only DoEs read back."""
    source = Gathering(store, comparison)
    stage, results = STAGES[source.about["stage"]], source.rows(contents.RESULTS)
    if kept is None:
        degrees = source.degrees.drop("expanded_u_neg", "expanded_u_pos")
        printed = degrees.with_columns(value="d", value_imag="d_imag")
        inputs = {"degrees": _filled(printed, (*_REFERENCES, *_PLACE[:2]))}
        keys: dict[str, Any] = {"identifier": source.name, "unit": source.about["unit"]}
        notes.note("only-does-read-back", "This store has no recipe of it, so only DoEs read back.")
    else:
        names = {"measured": "results", "doe": "degrees", "quoted": "quoted"}
        inputs = {names[kind]: _inputs(rows) for (kind,), rows in results.group_by("kind")}
        keys = kept
        without = results.filter(pl.col("kind") != "quoted", has_doe=False)
        if without.height:
            runs = [
                f"{lab}#{run}"
                for lab, run in without["lab", "run"].unique().sort("lab", "run").rows()
            ]
            keys.setdefault("doe", {})["exclude"] = runs
    sheets = {
        "Results": _inputs(results.filter(kind="measured")) if results.height else results,
        "Reference values": _filled(source.rows(contents.REFERENCE), _REFERENCES),
        "DoEs": _filled(source.own, _DEGREES),
        "Linked DoEs": _filled(source.linked, _DEGREES),
        "Printed DoEs": inputs.get("degrees", pl.DataFrame()),
        "Quoted DoEs": inputs.get("quoted", pl.DataFrame()),
    }
    sheets = {name: rows for name, rows in sheets.items() if rows.height}
    book = Workbook(f"{source.name}: {stage}")
    head = [("Comparison", source.name), ("Title", source.about["title"] or ""), ("Status", stage)]
    methods = source.rows(contents.METHODS)["topic", "statement"].rows()
    book.add_statements("About", [*head, *methods, *contents.versions(store, source.name)])
    for name, rows in sheets.items():
        book.add_table(name, rows, submitted.HEADINGS)
    for key, name in {
        "results": "Results",
        "degrees": "Printed DoEs",
        "quoted": "Quoted DoEs",
    }.items():
        if key in inputs:
            owner = keys["link"] if key == "quoted" else keys
            owner[key] = [submitted.block(inputs[key], list(sheets).index(name) + 2, source.points)]
    book.add_lines("Recipe", submitted.recipe_lines(keys))
    places = [
        part for rows in (source.own, source.linked) if rows.height for part in by_place(rows)
    ]
    graphs = list(plots(lambda part: labs.graph(family_degrees(store, part)), *places))
    for graph in progress.counted(graphs, "Drawing the graphs"):
        graph.prepare(["png"])
    book.add_plots("Graphs", graphs)
    return book.to_bytes()
