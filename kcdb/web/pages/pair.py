"""The answer to "are these two labs equivalent?": by measurand, with the failures first."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from kcdb.errors import InputError
from kcdb.render.plots.ranges import pair_plot
from kcdb.render.plots.rows import BEYOND, in_one_unit, in_plot_unit
from kcdb.render.remarks import names_the_point, remarks_where
from kcdb.render.table import arrows, degrees_table
from kcdb.web.pages.blocks import ROWS_ON_A_PAGE, Block, Pager, downloads, plot_downloads
from kcdb.web.site import public
from kcdb.web.store_view import StoreView

_FAMILIES_ON_A_PAGE = 6
_FAILURES_IN_FRONT = 2
_NOTE = (
    "D is the first lab minus the second, and U its expanded uncertainty (k = 2) by the KCDB's "
    "rule. The propagated U is carried from the inputs through every link."
)
# Evidence is the more direct, the fewer links lie between the labs, and the smaller its U is.
_DIRECTNESS = ("links", "expanded_u_ppm", "expanded_u")


@dataclass(frozen=True)
class Family:
    """What one family of comparisons says of the two labs."""

    about: dict[str, Any]
    verdicts: pl.Series
    cards: list[dict[str, Any]]
    blocks: list[Block]

    @property
    def measurand(self) -> str:
        quantity = self.about["quantity"] or f"Quantity in {self.about['unit']}"
        return str(quantity[0].upper() + quantity[1:])


def answer(source: StoreView, question: dict[str, Any], number: int) -> dict[str, Any]:
    """Return what the page's template needs, for the families on the page with this number."""
    if not (question["a"].strip() and question["b"].strip()):
        raise InputError("two-labs-needed", "Name two labs.")
    arguments = {name: value for name, value in question.items() if str(value or "").strip()}
    rows = pl.DataFrame()
    with remarks_where(
        lambda note: not names_the_point(note) or question["at"] not in rows["point"]
    ):
        rows = source.store.equivalence(**arguments)
    if rows.is_empty():
        return {"pairs": rows, "apart": [_alone(source, question[end]) for end in "ab"]}
    rows = rows.with_columns(
        links=pl.col("path").str.count_matches(" -> | <- "), fails=BEYOND.fill_null(False)
    )
    roots = source.store.comparisons().select(pl.exclude("family")).rename({"comparison": "family"})
    order = (
        rows.group_by("family", maintain_order=True)
        .agg(pl.col("fails").any(), pl.col("links").min())
        .join(roots, on="family")
        .sort(~pl.col("fails"), "links", "family")
        .with_row_index("rank")
        .sort(pl.col("rank").min().over(pl.col("quantity").str.to_lowercase()), "rank")
    )
    pager = Pager.of(number, order.height, _FAMILIES_ON_A_PAGE)
    return {
        "pairs": rows,
        "families": [
            _family(about, rows.filter(family=about["family"]), arguments)
            for about in pager.page_of(order).to_dicts()
        ],
        "pager": pager if order.height > _FAMILIES_ON_A_PAGE else None,
        "files": downloads("equivalence", ("csv", "json"), **arguments),
        "note": _NOTE,
    }


def _alone(source: StoreView, name: str) -> dict[str, Any]:
    """Return what a lab took part in, and with whom it can be compared."""
    store = source.store
    with remarks_where(lambda _: False):
        taken = store.comparisons().join(store.history(name), "comparison", "semi")
        partners = store.partners(name)["other_lab"].unique().to_list()
        lab = store.labs(lab=name)["lab"][0]
    return {
        "lab": lab,
        "comparisons": taken.to_dicts(),
        "partners": sorted(partners, key=str.lower),
    }


def _family(about: dict[str, Any], rows: pl.DataFrame, arguments: dict[str, Any]) -> Family:
    drawn, unit = in_plot_unit(in_one_unit(rows), percent=True)
    drawn = drawn.with_row_index("line").with_columns(
        shown_unit=pl.lit("" if unit == "1" else unit)
    )
    direct = drawn.sort(_DIRECTNESS, nulls_last=True).head(1)
    failures = drawn.filter("fails").sort(pl.col("en").abs(), descending=True)
    cards = pl.concat([failures.head(_FAILURES_IN_FRONT), direct]).unique(
        "line", maintain_order=True
    )
    cards = cards.with_columns(is_direct=(pl.col("line") == direct["line"][0]) & (rows.height > 1))
    blocks = [*_plot(rows, arguments), *_tables(rows)] if rows.height > 1 else []
    return Family(about, rows["equivalent"].drop_nulls(), cards.to_dicts(), blocks)


def _plot(rows: pl.DataFrame, arguments: dict[str, Any]) -> list[Block]:
    first, title = rows.row(0, named=True), "D at each point"
    try:
        plot = pair_plot(rows.sort("links", maintain_order=True))
    except InputError as error:
        return [Block(title, note=public(str(error)))]
    same = {name: arguments.get(name) for name in ("basis", "release")}
    labs = {"lab": first["lab_a"], "other_lab": first["lab_b"], "family": first["family"]}
    files = {} if "at" in arguments else plot_downloads("pair", **labs, **same)
    return [Block(title, files, plot=plot)]


def _tables(rows: pl.DataFrame) -> list[Block]:
    """Give each path a table of its own, so that no path has to fit in a cell."""
    blocks = []
    for part in rows.sort("links", maintain_order=True).partition_by("path"):
        telling = ("artefact_a", "run_a", "run_b") if part["point"].is_duplicated().any() else ()
        table = degrees_table(part.head(ROWS_ON_A_PAGE), "point", *telling)
        lead = "Through" if part["links"][0] else "Both in"
        note = ""
        if part.height > ROWS_ON_A_PAGE:
            note = f"These are the first {ROWS_ON_A_PAGE} rows. The download has all."
        blocks.append(Block(f"{lead} {arrows(part['path'][0])}", note=note, table=table))
    return blocks
