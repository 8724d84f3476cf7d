"""The front page, the lists, a lab's record and the page about the API."""

from typing import Any

import polars as pl
from fastapi import APIRouter, Request, Response

from kcdb.errors import InputError, suggest
from kcdb.render.plots.rows import about
from kcdb.render.remarks import only_warnings, remarks_where
from kcdb.render.table import Table, degrees_table
from kcdb.vocabulary.parameters import BASES
from kcdb.web.api.replies import MEDIA_TYPES, matching
from kcdb.web.pages.blocks import Block, PageNumber, Text, Year, plot_block, table_block, traced
from kcdb.web.pages.pair import answer
from kcdb.web.pages.templating import page, static_text
from kcdb.web.problems import status_of
from kcdb.web.site import public
from kcdb.web.store_view import StoreView, open_view

router = APIRouter()

_FAMILIES_IN_FRONT = 9
_MOST_SUGGESTED_LABS = 2000
_COMPARISON = ("comparison", "title", "family", "status", "labs", "points")
_LISTED = ("identifier", "title", "status", "years", "pilot", "doi")
_LAB = ("lab", "full_name", "country", "region", "formerly", "also_printed_as", "comparisons")


@router.get("/")
def front(
    request: Request,
    a: Text = "",
    b: Text = "",
    at: Text = "",
    family: Text = "",
    basis: Text = "",
    release: Year = None,
    number: PageNumber = 1,
) -> Response:
    question = {"a": a, "b": b, "at": at, "family": family, "basis": basis, "release": release}
    with open_view(request) as source:
        labs = _labs(source)["lab"]
        context: dict[str, Any] = {"question": question, "bases": BASES, "labs": labs}
        context["suggested"] = labs.head(_MOST_SUGGESTED_LABS)
        if not (a or b):
            return page(request, "front", **context, **_overview(source))
        try:
            return page(request, "equivalence", **context, **answer(source, question, number))
        except InputError as error:
            message = public(str(error))
            return page(request, "equivalence", status=status_of(error), **context, message=message)


def _overview(source: StoreView) -> dict[str, Any]:
    rows = source.store.comparisons()
    roots = (
        rows.with_columns(members=pl.len().over("family"))
        .filter(pl.col("comparison") == pl.col("family"))
        .sort("members", descending=True, maintain_order=True)
    )
    families = roots.head(_FAMILIES_IN_FRONT).to_dicts()
    return {"families": families, "family_count": roots.height, "comparison_count": rows.height}


def _labs(source: StoreView) -> pl.DataFrame:
    """List the labs, without the remarks about labs that the page is not about."""
    with remarks_where(lambda _: False):
        return source.store.labs()


def lab_called(source: StoreView, name: str) -> dict[str, Any]:
    with only_warnings():
        return source.store.labs(lab=name).row(0, named=True)


def _listing(source: StoreView, route: str, q: str, number: int) -> Block:
    rows = getattr(source.store, route)()
    table = Table(matching(rows, q), _LAB if route == "labs" else _COMPARISON)
    count = f" ({table.rows.height:,})"
    block = table_block(route.capitalize() + count, table, route, number, q=q)
    if block.table or not q:
        return block
    return Block(block.title, note=f"None matches “{q}”.{suggest(q, rows.to_series())}")


@router.get("/search")
def search(request: Request, q: Text = "", number: PageNumber = 1) -> Response:
    with open_view(request) as source:
        blocks = [_listing(source, route, q, number) for route in ("comparisons", "labs")]
        with only_warnings():
            lacking = matching(source.store.index(missing=True), q)
        if lacking.height:
            # Under another name, since these have no page to link to.
            table = Table(lacking.rename({"comparison": "identifier"}), _LISTED)
            title = f"Listed, but without results here ({lacking.height:,})"
            blocks.append(table_block(title, table, "index", number, missing="true", q=q))
        blocks.sort(key=lambda block: block.table is None)
        return page(request, "listing", title="Search", q=q, blocks=blocks)


@router.get("/comparisons")
@router.get("/labs")
def listing(request: Request, q: Text = "", number: PageNumber = 1) -> Response:
    route = request.scope["path"].lstrip("/")
    with open_view(request) as source:
        blocks = [_listing(source, route, q, number)]
        return page(request, "listing", title=route.capitalize(), q=q, blocks=blocks)


@router.get("/lab")
def lab(request: Request, id: Text, family: Text = "", number: PageNumber = 1) -> Response:
    with open_view(request) as source:
        described = lab_called(source, id)
        name = described["lab"]
        root = about(source.store, family)["family"] if family else None
        history = source.store.history(name)
        rows = history.filter(family=root) if root else history
        first = ("date_shown", "comparison", "artefact", "point", "run")
        table = degrees_table(traced(rows), *first, last=["basis", "trace"])
        blocks = [
            plot_block(source, "Record over time", "history", lab=name, family=root),
            table_block("Degrees of equivalence", table, "history", number, lab=name, family=root),
        ]
        return page(
            request,
            "lab",
            lab=described,
            families=history["family"].unique().sort().to_list(),
            family=root,
            within=rows["equivalent"].drop_nulls(),
            blocks=blocks,
        )


@router.get("/api")
def about_the_api(request: Request) -> Response:
    return page(request, "api", paths=request.app.openapi()["paths"])


@router.get("/static/site.css")
@router.get("/static/icon.svg")
async def static(request: Request) -> Response:
    name = request.scope["path"].rpartition("/")[2]
    kind = "text/css" if name.endswith(".css") else MEDIA_TYPES["svg"]
    return Response(static_text(name), media_type=kind, headers={"Cache-Control": "max-age=86400"})
