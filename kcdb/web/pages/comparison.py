"""The pages of a comparison, of the steps behind one of its DoEs, and of its family.

The selectors of point, basis and release are links, so each choice has an address.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import polars as pl
from fastapi import APIRouter, Request, Response

from kcdb.errors import InputError, NotFoundError
from kcdb.render.plots.plane import is_complex
from kcdb.render.plots.rows import about, exactly
from kcdb.render.remarks import only_warnings, point_is_known, remarks_where
from kcdb.render.report import contents
from kcdb.render.report.document import FORMS
from kcdb.render.report.parts import budget_by_lab
from kcdb.render.table import Table, degrees_table
from kcdb.stats.methods import describe
from kcdb.store import QUERIES
from kcdb.vocabulary.parameters import BASES, STAGES
from kcdb.web.pages.blocks import (
    Block,
    PageNumber,
    Text,
    Year,
    downloads,
    matrix_block,
    plot_block,
    table_block,
    traced,
)
from kcdb.web.pages.general import lab_called
from kcdb.web.pages.templating import page
from kcdb.web.site import public
from kcdb.web.store_view import StoreView, open_view

router = APIRouter()


@dataclass(frozen=True)
class _Choices:
    """What the selectors offer, and what is chosen."""

    points: list[dict[str, Any]]
    point: dict[str, Any]
    basis: str
    release: int | None
    releases: list[int]

    @property
    def where(self) -> dict[str, Any]:
        return exactly(self.point) | self.released

    @property
    def released(self) -> dict[str, Any]:
        """The argument that asks for the chosen release, if one was chosen."""
        return {"release": self.release} if self.release else {}

    @property
    def words(self) -> str:
        return f" at {self.point['point']}" if self.point["point"] else ""


def _choose(
    source: StoreView, name: str, artefact: str, at: str, basis: str, release: int | None
) -> _Choices:
    """Take the point that was asked for, or else the one that most comparisons are linked to."""
    if basis not in BASES:
        raise InputError(
            "no-such-basis-tab",
            "There is no basis {basis!r}. The bases are {bases}.",
            basis=basis,
            bases=BASES,
        )
    store = source.store
    with only_warnings():
        points = store.points(name, release=release)
    with remarks_where(lambda _: at not in points["point"]):
        among = store.points(name, artefact=artefact or None, at=at or None, release=release)
    best = among.with_columns(first=pl.col("point_id").min().over("point")).sort(
        -pl.col("comparisons"), "first", ~pl.col("is_overall"), "point_id"
    )
    years = []
    with suppress(InputError), remarks_where(lambda _: False):
        years = store.releases(points["family"][0])["release"].unique().sort().to_list()
    return _Choices(points.to_dicts(), best.row(0, named=True), basis, release, years)


@dataclass(frozen=True)
class _Shown:
    """The comparison that a view shows, and the page of its tables."""

    source: StoreView
    name: str
    choices: _Choices
    number: int

    def tables(self, *wanted: contents.Content, **more: Any) -> Iterator[Block]:
        for content in wanted:
            rows = content.rows(self.source.store, self.name, **more)
            if rows.height:
                table, title = content.table(rows), content.title
                if "at" in more:
                    # The selectors and the title name the point.
                    rest = [name for name in table.columns if name not in ("artefact", "point")]
                    table, title = Table(rows, rest), title + self.choices.words
                yield table_block(
                    title,
                    table,
                    content.query,
                    self.number,
                    content.note,
                    comparison=self.name,
                    **more,
                )

    def plot(self, title: str, kind: str, **more: object) -> Block:
        return plot_block(self.source, title, kind, comparison=self.name, **more)


def _results(shown: _Shown) -> Iterator[Block]:
    where, words = shown.choices.where, shown.choices.words
    arguments = {"comparison": shown.name, **where, "basis": shown.choices.basis}
    title = f"Degrees of equivalence{words}"
    try:
        with point_is_known():
            rows = shown.source.store.doe(**arguments)
    except NotFoundError as error:
        yield Block(title, note=public(str(error)))
    else:
        on_basis = where | {"basis": rows["basis"][0]}
        yield shown.plot(f"Graph of equivalence{words}", "equivalence", **on_basis)
        if is_complex(rows):
            yield shown.plot(f"The complex plane{words}", "plane", **on_basis)
        several = ["artefact"] if rows["artefact"].n_unique() > 1 else []
        table = degrees_table(traced(rows), "lab", "run", *several, last=["trace"])
        yield table_block(title, table, "doe", shown.number, **arguments)
    yield from shown.tables(contents.REFERENCE, **where)
    if not shown.choices.release:
        yield from shown.tables(contents.DECISIONS, **where)
    if line := list(shown.tables(contents.LINE, at=where["at"])):
        yield from line
        measured = shown.plot(f"Residuals of the line{words}", "residuals", at=where["at"])
    else:
        measured = shown.plot(f"Measured results{words}", "results", **where)
    if measured.plot:
        yield measured


def _range(shown: _Shown) -> Iterator[Block]:
    yield shown.plot("Degrees of equivalence over the range", "points", basis=shown.choices.basis)
    yield from shown.tables(contents.REFERENCE)


def _pairs(shown: _Shown) -> Iterator[Block]:
    arguments = {**shown.choices.where, "basis": shown.choices.basis}
    matrix = matrix_block(shown.source, comparison=shown.name, **arguments)
    yield matrix
    if matrix.grid:
        yield shown.plot("Heat map", "matrix", **arguments)


def _method(shown: _Shown) -> Iterator[Block]:
    files = downloads("report", list(FORMS), comparison=shown.name)
    methods = shown.source.store.methods(shown.name, release=shown.choices.release)
    yield Block("Method", files, terms=methods["topic", "statement"].rows())
    yield from shown.tables(contents.LINKS, contents.RELEASES, contents.SUBMISSIONS)


def _sources(shown: _Shown) -> Iterator[Block]:
    yield from shown.tables(contents.RESULTS, **shown.choices.where)
    files = shown.source.store.sources(shown.name, **shown.choices.released)
    table = Table(files, ("label", "file", "sha256"))
    yield Block("Source files", table=table, terms=contents.citations(files))


def _audit(shown: _Shown) -> Iterator[Block]:
    audit = contents.audit(shown.source.store, shown.name)
    if audit:
        note = f"{audit.verdict} Values that differ for one cause make one finding."
        parameters = {"comparison": shown.name}
        findings = table_block(
            "Findings", audit.findings, "audit", shown.number, note, **parameters
        )
        yield replace(findings, note=note)
        yield table_block("Values checked", audit.counts, "audit", None, **parameters, all="true")
    else:
        yield Block("Findings", note="No derived values were ingested, so none is audited.")
    yield from shown.tables(contents.DOUBTS)


def _uncertainties(shown: _Shown) -> Iterator[Block]:
    where = exactly(shown.choices.point)
    budgets = list(shown.tables(contents.BUDGETS, **where))
    if budgets:
        yield shown.plot("Where the uncertainty comes from", "budget", **where)
        yield from budgets
        with point_is_known():
            rows = shown.source.store.budget(shown.name, **where, detail=True)
        files = downloads("budget", ("csv", "json"), comparison=shown.name, **where, detail="true")
        crossed = budget_by_lab("Components of the budgets", rows)
        yield Block(crossed.title, files, crossed.note, crossed=crossed)
    yield from shown.tables(contents.CMCS, **where)


def _artefact(shown: _Shown) -> Iterator[Block]:
    yield shown.plot(
        f"Results against time{shown.choices.words}", "drift", **exactly(shown.choices.point)
    )
    yield from shown.tables(contents.STABILITY, contents.DISTORTION)


def _participation(shown: _Shown) -> Iterator[Block]:
    yield from shown.tables(contents.ATTRIBUTES)


@dataclass(frozen=True)
class _View:
    name: str
    blocks: Callable[[_Shown], Iterator[Block]]
    selectors: tuple[str, ...] = ()


_VIEWS = {
    "results": _View("Results", _results, ("point", "basis", "release")),
    "range": _View("Range", _range, ("basis",)),
    "pairs": _View("Pairs", _pairs, ("point", "basis", "release")),
    "uncertainties": _View("Uncertainties", _uncertainties, ("point",)),
    "artefact": _View("Artefact", _artefact, ("point",)),
    "participation": _View("Participation", _participation),
    "method": _View("Method", _method),
    "audit": _View("Audit", _audit),
    "sources": _View("Sources", _sources, ("point", "release")),
}


@router.get("/comparison")
def comparison(
    request: Request,
    id: Text,
    view: Text = "results",
    artefact: Text = "",
    at: Text = "",
    basis: Text = "",
    release: Year = None,
    number: PageNumber = 1,
) -> Response:
    if view not in _VIEWS:
        raise InputError(
            "no-such-view",
            "There is no view {view!r}. The views are {views}.",
            view=view,
            views=list(_VIEWS),
        )
    with open_view(request) as source:
        described = about(source.store, id)
        name = described["comparison"]
        is_measured = described["method"] != "published"
        usual = "linked" if described["link_method"] == "published" else "own"
        choices = _choose(source, name, artefact, at, basis or usual, release)
        has_content = {
            "range": len({point["point"] for point in choices.points}) > 2,
            "uncertainties": is_measured,
            "artefact": is_measured,
            "participation": contents.ATTRIBUTES.rows(source.store, name).height > 0,
        }
        return page(
            request,
            "comparison",
            about=described,
            stage=STAGES[described["stage"]] if described["stage"] != "final" else None,
            estimator=describe(described["method"]).title,
            views={
                key: _VIEWS[key].name for key in _VIEWS if has_content.get(key, True) or key == view
            },
            view=view,
            selectors=_VIEWS[view].selectors,
            choices=choices,
            blocks=list(_VIEWS[view].blocks(_Shown(source, name, choices, number))),
        )


@router.get("/explain")
def explain(
    request: Request,
    id: Text,
    lab: Text,
    other_lab: Text = "",
    artefact: Text = "",
    at: Text = "",
    release: Year = None,
) -> Response:
    with open_view(request) as source:
        name = about(source.store, id)["comparison"]
        options = {"other_lab": other_lab, "artefact": artefact, "at": at, "release": release}
        arguments: dict[str, Any] = {key: value for key, value in options.items() if value}
        with point_is_known():
            rows = source.store.explain(name, lab=lab, **arguments)
        table = Table(rows, QUERIES["explain"].columns(rows))
        note = "u is a standard uncertainty."
        block = table_block(
            "Steps", table, "explain", None, note, comparison=name, lab=lab, **arguments
        )
        # The heading names only what the table does not show.
        where = rows.row(0, named=True) | dict.fromkeys(table.columns)
        labs = [lab_called(source, typed)["lab"] for typed in (lab, other_lab) if typed]
        return page(request, "explain", comparison=name, labs=labs, where=where, blocks=[block])


@router.get("/family")
def family(
    request: Request,
    id: Text,
    artefact: Text = "",
    at: Text = "",
    basis: Text = "",
    release: Year = None,
) -> Response:
    with open_view(request) as source:
        root = about(source.store, id)["family"]
        choices = _choose(source, root, artefact, at, basis or "linked", release)
        arguments = {"comparison": root, **choices.where, "basis": choices.basis}
        graph = plot_block(
            source, f"Graph of equivalence{choices.words}", "equivalence", **arguments
        )
        blocks = [graph]
        if graph.plot:
            if choices.basis == "own":
                note = f"Only {root} is shown. Each linked comparison's page has its own DoEs."
                blocks = [replace(graph, note=note)]
            rows = traced(graph.plot.rows)
            table = degrees_table(rows, "lab", "run", "comparison", "point", last=["trace"])
            files = downloads("plots/equivalence", ["csv"], **arguments)
            scaled = f"All are scaled to the unit and the artefact of {root}."
            blocks += [
                matrix_block(source, **arguments),
                Block("Degrees of equivalence", files, scaled, table=table),
            ]
        members = _diagram(source, root)
        return page(request, "family", members=members, choices=choices, blocks=blocks)


def _diagram(source: StoreView, root: str) -> list[dict[str, Any]]:
    """Return the family's comparisons, root first, each with its children."""
    rows = source.store.comparisons().filter(family=root).to_dicts()
    members: dict[str, Any] = {row["comparison"]: row | {"children": []} for row in rows}
    for member in members.values():
        if member["comparison"] != root:
            members[member["linked_to"]]["children"].append(member)
    return sorted(members.values(), key=lambda member: member["comparison"] != root)
