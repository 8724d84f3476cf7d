"""A comparison's page, in several views, and the steps behind one of its DoEs.

A family's page: its links, its graph of equivalence and its matrix.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from fastapi import APIRouter, Request, Response

from kcdb.errors import InputError, NotFoundError
from kcdb.render.plots.rows import about, exactly
from kcdb.render.remarks import point_is_known
from kcdb.render.report import contents
from kcdb.render.report.document import FORMS, citations, statements
from kcdb.render.table import Table, degrees_table
from kcdb.stats.methods import describe
from kcdb.store import QUERIES
from kcdb.web.pages.blocks import (
    Block,
    Choices,
    PageNumber,
    Text,
    Year,
    choose,
    downloads,
    matrix_block,
    plot_block,
    table_block,
    traced,
)
from kcdb.web.pages.general import lab_called
from kcdb.web.pages.templating import page
from kcdb.web.site import public
from kcdb.web.store_view import Asking, asking

router = APIRouter()


@dataclass(frozen=True)
class _Shown:
    asked: Asking
    name: str
    choices: Choices
    number: int

    def tables(self, *wanted: contents.Content, **more: Any) -> Iterator[Block]:
        for content in wanted:
            if (rows := content.rows(self.asked.store, self.name, **more)).height:
                table, title = content.table(rows), content.title
                if "at" in more:
                    # The selectors and the title name the point.
                    rest = [name for name in table.columns if name not in ("artefact", "point")]
                    table, title = Table(rows, rest), title + self.choices.words
                yield table_block(
                    *(title, table, content.query, self.number, content.note),
                    **{"comparison": self.name, **more},
                )

    def plot(self, title: str, kind: str, **more: object) -> Block:
        return plot_block(self.asked, title, kind, comparison=self.name, **more)


def _results(shown: _Shown) -> Iterator[Block]:
    where, words = shown.choices.where, shown.choices.words
    arguments = {"comparison": shown.name, **where, "basis": shown.choices.basis}
    title = f"Degrees of equivalence{words}"
    try:
        with point_is_known():
            rows = shown.asked.store.doe(**arguments)
    except NotFoundError as error:
        yield Block(title, note=public(str(error)))
    else:
        yield shown.plot(
            f"Graph of equivalence{words}", "equivalence", **where, basis=rows["basis"][0]
        )
        several = ["artefact"] * (rows["artefact"].n_unique() > 1)
        table = degrees_table(traced(rows), "lab", "run", *several, last=["trace"])
        yield table_block(title, table, "doe", shown.number, **arguments)
    yield from shown.tables(contents.REFERENCE, **where)
    if (measured := shown.plot(f"Measured results{words}", "results", **where)).plot:
        yield measured


def _range(shown: _Shown) -> Iterator[Block]:
    yield shown.plot("Degrees of equivalence over the range", "points", basis=shown.choices.basis)
    yield from shown.tables(contents.REFERENCE)


def _pairs(shown: _Shown) -> Iterator[Block]:
    arguments = {**shown.choices.where, "basis": shown.choices.basis}
    matrix = matrix_block(shown.asked, comparison=shown.name, **arguments)
    yield matrix
    if matrix.grid:
        yield shown.plot("Heat map", "matrix", **arguments)


def _method(shown: _Shown) -> Iterator[Block]:
    files = downloads("report", list(FORMS), comparison=shown.name)
    yield Block(
        "Method", files, terms=statements(shown.asked.store, shown.name, shown.choices.release)
    )
    yield from shown.tables(contents.LINKS, contents.RELEASES, contents.SUBMISSIONS)


def _sources(shown: _Shown) -> Iterator[Block]:
    yield from shown.tables(contents.RESULTS, **shown.choices.where)
    files = shown.asked.store.sources(shown.name, **shown.choices.released)
    table = Table(files, ("label", "file", "sha256"))
    yield Block("Source files", table=table, terms=citations(files))


def _audit(shown: _Shown) -> Iterator[Block]:
    if audit := contents.audit(shown.asked.store, shown.name):
        note = f"{audit.verdict} Values that differ for one cause make one finding."
        asked = {"comparison": shown.name}
        findings = table_block("Findings", audit.findings, "audit", shown.number, note, **asked)
        yield replace(findings, note=note)
        yield table_block("Values checked", audit.counts, "audit", None, **asked, all="true")
    else:
        yield Block("Findings", note="No derived values were ingested, so none is audited.")
    yield from shown.tables(contents.DOUBTS)


def _uncertainties(shown: _Shown) -> Iterator[Block]:
    where = exactly(shown.choices.point)
    if budgets := list(shown.tables(contents.BUDGETS, **where)):
        yield shown.plot("Where the uncertainty comes from", "budget", **where)
    yield from budgets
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
    with asking(request) as asked:
        described = about(asked.store, id)
        name, is_measured = described["comparison"], described["method"] != "published"
        usual = "linked" if described["link_method"] == "published" else "own"
        choices = choose(asked, name, artefact, at, basis or usual, release)
        has = {
            "range": len({point["point"] for point in choices.points}) > 2,
            "uncertainties": is_measured,
            "artefact": is_measured,
            "participation": contents.ATTRIBUTES.rows(asked.store, name).height > 0,
        }
        return page(
            request,
            "comparison",
            about=described,
            estimator=describe(described["method"]).title,
            views={
                key: one.name for key, one in _VIEWS.items() if has.get(key, True) or key == view
            },
            view=view,
            selectors=_VIEWS[view].selectors,
            choices=choices,
            blocks=list(_VIEWS[view].blocks(_Shown(asked, name, choices, number))),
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
    with asking(request) as asked:
        name = about(asked.store, id)["comparison"]
        given = {"other_lab": other_lab, "artefact": artefact, "at": at, "release": release}
        arguments: dict[str, Any] = {key: value for key, value in given.items() if value}
        with point_is_known():
            rows = asked.store.explain(name, lab=lab, **arguments)
        table = Table(rows, QUERIES["explain"].columns(rows))
        note = "u is a standard uncertainty."
        block = table_block(
            "Steps", table, "explain", None, note, comparison=name, lab=lab, **arguments
        )
        where = rows.row(0, named=True) | dict.fromkeys(table.columns)
        labs = [lab_called(asked, one)["lab"] for one in (lab, other_lab) if one]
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
    with asking(request) as asked:
        root = about(asked.store, id)["family"]
        choices = choose(asked, root, artefact, at, basis or "linked", release)
        arguments = {"comparison": root, **choices.where, "basis": choices.basis}
        graph = plot_block(
            asked, f"Graph of equivalence{choices.words}", "equivalence", **arguments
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
                matrix_block(asked, **arguments),
                Block("Degrees of equivalence", files, scaled, table=table),
            ]
        members = _diagram(asked, root)
        return page(request, "family", members=members, choices=choices, blocks=blocks)


def _diagram(asked: Asking, root: str) -> list[dict[str, Any]]:
    """Return the family's comparisons, root first, each with its children."""
    rows = asked.store.comparisons().filter(family=root).to_dicts()
    members: dict[str, Any] = {row["comparison"]: row | {"children": []} for row in rows}
    for member in members.values():
        if member["comparison"] != root:
            members[member["linked_to"]]["children"].append(member)
    return sorted(members.values(), key=lambda member: member["comparison"] != root)
