"""The page on which a reviewer holds a lab's CMC claims against its comparisons."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from kcdb.answers.cmc_rules import RULES
from kcdb.errors import InputError, NotFoundError
from kcdb.render.plots.review import claim_plot
from kcdb.render.remarks import only_warnings, remarks_where
from kcdb.render.table import Table, degrees_table
from kcdb.vocabulary.parameters import SHARED
from kcdb.web.pages.blocks import Block, PageNumber, Text, downloads, plot_downloads, table_block
from kcdb.web.pages.templating import page
from kcdb.web.problems import status_of
from kcdb.web.site import public
from kcdb.web.store_view import StoreView, open_view

router = APIRouter()

_PLOTS = 6
_COLUMNS = (
    "lab code range claim verdict comparison age evidence counts point en claim_expanded_u "
    "smallest_expanded_u unit matched_by conditions note"
)


@router.get("/review")
def review(
    request: Request,
    lab: Text = "",
    country: Text = "",
    table: Annotated[str, Query(max_length=SHARED["table"].longest)] = "",
    rule: Text = "kcdb",
    code: Text = "",
    use: Text = "",
    ignore: Text = "",
    quantity: Text = "",
    years: Text = "",
    number: PageNumber = 1,
) -> Response:
    whose = _filled(lab=lab, country=country)
    asked = _filled(table=table, rule=rule, code=code, use=use, ignore=ignore)
    context: dict[str, Any] = {"given": request.query_params, "rules": RULES, "blocks": []}
    with open_view(request) as source:
        try:
            if whose or "table" in asked:
                context["blocks"] += _claims(source, whose | asked, number)
            if whose:
                narrowed = _filled(quantity=quantity) | _years(years)
                context["blocks"] += _failures(source, whose | narrowed, number)
        except InputError as error:
            context |= {"status": status_of(error), "message": public(str(error))}
        return page(request, "review", **context)


def _filled(**texts: str) -> dict[str, Any]:
    return {name: text for name, text in texts.items() if text.strip()}


def _years(text: str) -> dict[str, int]:
    if text.strip() and not (text.strip().isdecimal() and len(text) < 5):
        raise InputError("years-not-whole", "Give the years as a whole number, such as 10.")
    return {"years": int(text)} if text.strip() else {}


def _claims(source: StoreView, arguments: dict[str, Any], number: int) -> Iterator[Block]:
    with remarks_where(lambda note: note.code != "no-claims-to-review"):
        rows = source.store.review(**arguments)
    if rows.is_empty():
        yield Block("Claims", note="The store holds none of these. Paste a table of claims.")
        return
    columns = [name for name in _COLUMNS.split() if name != "lab" or rows["lab"].n_unique() > 1]
    note = "Each comparison is shown at its worst point. The age is in years."
    block = table_block("Claims", Table(rows, columns), "review", number, note, **arguments)
    workbook = downloads("review/workbook", ["xlsx"], **arguments)["XLSX"]
    yield replace(block, downloads={"Workbook": workbook, **block.downloads})
    with remarks_where(lambda _: False):
        results = source.store.review(**arguments, detail=True)
    drawn = results.drop_nulls(["measurand", "d"]).partition_by("lab", "code")
    for claim in drawn[:_PLOTS]:
        plot = claim_plot(claim)
        one = arguments | {"lab": claim["lab"][0], "code": claim["code"][0], "country": None}
        yield Block(plot.title, plot_downloads("review", **one), plot=plot)
    if len(drawn) > _PLOTS:
        yield Block("More plots", note="Give a claim's code to see its plot, or take the workbook.")


def _failures(source: StoreView, arguments: dict[str, Any], number: int) -> Iterator[Block]:
    # A lab may have claims, and no results.
    with suppress(NotFoundError), only_warnings():
        rows = source.store.record(**arguments)
        first = ("lab", "date_shown", "comparison", "artefact", "point", "run", "basis")
        title = "Results that are not equivalent, on any basis"
        yield table_block(title, degrees_table(rows, *first), "record", number, **arguments)
