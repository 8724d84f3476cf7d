"""A comparison's page, in several views, and the steps behind one of its DoEs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from fastapi import APIRouter, Request, Response

from kcdb.answers.finding import find_lab
from kcdb.errors import InputError, NotFoundError
from kcdb.render.markup import Table, degrees_table
from kcdb.render.plots.rows import member_of, point_is_known, stored
from kcdb.render.report import contents
from kcdb.render.report.document import sources
from kcdb.render.report.methods import ESTIMATORS, statements
from kcdb.web.asking import Asking, asking, reworded
from kcdb.web.pages import listings
from kcdb.web.pages.blocks import (
    Block,
    PageNumber,
    Text,
    downloads,
    matrix_block,
    plot_block,
    table_block,
    traced,
)
from kcdb.web.pages.choices import Choices, choose
from kcdb.web.pages.templating import page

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
                if more:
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
        yield Block(title, note=reworded(str(error)))
    else:
        yield shown.plot(
            f"Graph of equivalence{words}", "equivalence", **where, basis=rows["basis"][0]
        )
        table = degrees_table(traced(rows), "lab", "run", last=["trace"])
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
    files = downloads("report", ("html", "xlsx"), comparison=shown.name)
    yield Block("Method", files, terms=statements(shown.asked.store, shown.name))
    yield from shown.tables(contents.LINKS, contents.RELEASES, contents.SUBMISSIONS)


def _sources(shown: _Shown) -> Iterator[Block]:
    yield from shown.tables(contents.RESULTS, **shown.choices.where)
    files = stored(shown.asked.store, "source", [shown.name]).sort("source_id")
    table = Table(files, ("label", "file", "sha256"))
    yield Block("Source files", table=table, terms=sources(shown.asked.store, shown.name))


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
    where = shown.choices.where
    if budgets := list(shown.tables(contents.BUDGETS, **where)):
        yield shown.plot("Where the uncertainty comes from", "budget", **where)
    yield from budgets
    yield from shown.tables(contents.CMCS, **where)


def _artefact(shown: _Shown) -> Iterator[Block]:
    yield shown.plot(f"Results against time{shown.choices.words}", "drift", **shown.choices.where)
    yield from shown.tables(contents.STABILITY, contents.DISTORTION)


def _participation(shown: _Shown) -> Iterator[Block]:
    yield from shown.tables(contents.ATTRIBUTES)


@dataclass(frozen=True)
class _View:
    name: str
    blocks: Callable[[_Shown], Iterator[Block]]
    selectors: tuple[str, ...] = ()


_VIEWS = {
    "results": _View("Results", _results, ("point", "basis")),
    "range": _View("Range", _range, ("basis",)),
    "pairs": _View("Pairs", _pairs, ("point", "basis")),
    "uncertainties": _View("Uncertainties", _uncertainties, ("point",)),
    "artefact": _View("Artefact", _artefact, ("point",)),
    "participation": _View("Participation", _participation),
    "method": _View("Method", _method),
    "audit": _View("Audit", _audit),
    "sources": _View("Sources", _sources, ("point",)),
}


@router.get("/comparison")
def comparison(
    request: Request,
    id: Text,
    view: Text = "results",
    artefact: Text = "",
    at: Text = "",
    basis: Text = "",
    number: PageNumber = 1,
) -> Response:
    if view not in _VIEWS:
        raise InputError(f"There is no view {view!r}. The views are {', '.join(_VIEWS)}.")
    with asking(request) as asked:
        name = member_of(asked.store, id)["comparison"]
        about = listings.comparisons(asked).filter(comparison=name).row(0, named=True)
        usual = "linked" if about["link_method"] == "published" else "own"
        choices = choose(asked, name, artefact, at, basis or usual)
        has = {
            "range": len({point["point"] for point in choices.points}) > 2,
            "uncertainties": about["method"] != "published",
            "artefact": about["method"] != "published",
            "participation": stored(asked.store, "attribute", [name]).height > 0,
        }
        return page(
            request,
            "comparison",
            about=about,
            estimator=ESTIMATORS.get(about["method"], about["method"]),
            views={
                key: one.name for key, one in _VIEWS.items() if has.get(key, True) or key == view
            },
            view=view,
            selectors=_VIEWS[view].selectors,
            choices=choices,
            blocks=list(_VIEWS[view].blocks(_Shown(asked, name, choices, number))),
        )


@router.get("/explain")
def explain(request: Request, id: Text, lab: Text, artefact: Text = "", at: Text = "") -> Response:
    with asking(request) as asked:
        name, lab = member_of(asked.store, id)["comparison"], find_lab(asked.snapshot, lab)
        where = {"artefact": artefact or None, "at": at or None}
        with point_is_known():
            rows = asked.store.explain(name, lab=lab, **where)
        varying = [column for column in ("artefact", "run") if rows[column].n_unique() > 1]
        table = Table(rows, (*varying, "step", "value", "u", "unit", "detail"))
        note = "u is a standard uncertainty."
        block = table_block(
            "Steps", table, "explain", None, note, comparison=name, lab=lab, **where
        )
        first = rows.row(0, named=True) | dict.fromkeys(varying)
        return page(request, "explain", comparison=name, lab=lab, where=first, blocks=[block])
