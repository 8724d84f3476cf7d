"""The front page, the lists, a lab's record and the page about the API."""

from contextlib import suppress
from typing import Any

import polars as pl
from fastapi import APIRouter, Request, Response

from kcdb.errors import InputError, suggest
from kcdb.messages import shell_word
from kcdb.render.plots.rows import about
from kcdb.render.remarks import only_warnings, remarks_where
from kcdb.render.table import Table, degrees_table
from kcdb.vocabulary.parameters import BASES
from kcdb.web.api.replies import MEDIA_TYPES, matching
from kcdb.web.pages import examples
from kcdb.web.pages.blocks import Block, PageNumber, Text, Year, plot_block, table_block, traced
from kcdb.web.pages.pair import answer
from kcdb.web.pages.templating import page, static_text
from kcdb.web.problems import status_of
from kcdb.web.site import public
from kcdb.web.store_view import StoreView, open_view

router = APIRouter()

_FAMILIES_IN_FRONT = 9
_MOST_SUGGESTED = 2000
_COMPARISON = ("comparison", "title", "family", "status", "labs", "points")
_LISTED = ("identifier", "title", "status", "years", "pilot", "doi")
_BASES = (
    "Own DoEs are against each comparison's reference value, and linked ones against that of its "
    "family's root. The plot shows the linked one, where there is one."
)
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
        context["suggested"] = labs.head(_MOST_SUGGESTED)
        context["points"] = _points(source, question)
        if not (a or b):
            return page(request, "front", **context, **_overview(source))
        try:
            return page(request, "equivalence", **context, **answer(source, question, number))
        except InputError as error:
            message = public(str(error))
            return page(request, "equivalence", status=status_of(error), **context, message=message)


def _points(source: StoreView, question: dict[str, Any]) -> list[str]:
    """Return the points that the two labs share. Failing that, return those of the store."""
    with suppress(InputError), remarks_where(lambda _: False):
        if question["a"] and question["b"]:
            rows = source.store.equivalence(question["a"], question["b"])
            return rows["point"].filter(rows["point"] != "").unique(maintain_order=True).to_list()
    points = source.snapshot.whole("point").filter(pl.col("point") != "")
    ordered = points.sort("point_dimension", "point_si", "point", nulls_last=True)["point"]
    return ordered.unique(maintain_order=True).head(_MOST_SUGGESTED).to_list()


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
    rows, title = getattr(source.store, route)(), route.capitalize()
    key, columns = ("lab", _LAB) if route == "labs" else ("comparison", _COMPARISON)
    if not q.strip():
        return table_block(f"{title} ({rows.height:,})", Table(rows, columns), route, number)
    found = source.store.search(q).select(key, "found_by")
    fitting = rows.join(found, on=key, maintain_order="left")
    if fitting.is_empty():
        return Block(f"{title} (0)", note=f"None matches “{q}”.{suggest(q, rows[key])}")
    table = Table(fitting, (*columns, "found_by"))
    return table_block(f"{title} ({fitting.height:,})", table, "search", number, words=q)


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
        record = source.store.record(name, all=True)
        rows = record.filter(family=root) if root else record
        first = ("date_shown", "comparison", "point", "run", "basis", "equivalent", "en")
        table = degrees_table(traced(rows), *first, last=["artefact", "trace"])
        same = {"lab": name, "all": "true", "where": root and f"family:{root}"}
        blocks = [
            plot_block(source, "Record over time", "history", lab=name, family=root),
            table_block("Degrees of equivalence", table, "record", number, _BASES, **same),
        ]
        verdicts = rows.drop_nulls("equivalent")
        return page(
            request,
            "lab",
            lab=described,
            families=record["family"].unique().sort().to_list(),
            family=root,
            within={basis: verdicts.filter(basis=basis)["equivalent"] for basis in BASES},
            partners=source.store.partners(name)["other_lab"].unique().sort().head(_MOST_SUGGESTED),
            blocks=blocks,
        )


@router.get("/api")
def about_the_api(request: Request) -> Response:
    paths = request.app.openapi()["paths"]
    origin = f"{request.url.scheme}://{request.url.netloc}"
    token = ' -H "Authorization: Bearer $KCDB_TOKEN"' if request.app.state.token else ""
    commands = {
        path: f"curl{token}{' -OJ' if is_file else ''} {shell_word(origin + address, 'linux')}"
        for path, address, is_file in examples.of_routes(request, paths)
    }
    return page(request, "api", paths=paths, commands=commands)


@router.get("/static/site.css")
@router.get("/static/icon.svg")
async def static(request: Request) -> Response:
    name = request.scope["path"].rpartition("/")[2]
    kind = "text/css" if name.endswith(".css") else MEDIA_TYPES["svg"]
    return Response(static_text(name), media_type=kind, headers={"Cache-Control": "max-age=86400"})
