"""The blocks that pages are made of: a table or a plot, under a title, with its downloads."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import polars as pl
from fastapi import Query

from kcdb.errors import InputError
from kcdb.render.plots.canvas import Plot
from kcdb.render.plots.kinds import KINDS
from kcdb.render.plots.matrix import PairGrid
from kcdb.render.remarks import point_is_known, remarks_where
from kcdb.render.report.parts import Crossed
from kcdb.render.table import Table
from kcdb.web.api.parameters import LONGEST
from kcdb.web.api.replies import MOST_ROWS
from kcdb.web.site import API, public, url
from kcdb.web.store_view import StoreView

Text = Annotated[str, Query(max_length=LONGEST)]
Year = Annotated[int | None, Query(ge=1, le=9999)]
PageNumber = Annotated[int, Query(alias="page", ge=1, le=10**6)]

ROWS_ON_A_PAGE = 100


@dataclass(frozen=True)
class Pager:
    """One page of a long table. Pages and rows count from 1."""

    number: int
    total: int
    size: int

    @classmethod
    def of(cls, number: int, total: int, size: int = ROWS_ON_A_PAGE) -> "Pager":
        return cls(min(number, math.ceil(total / size)), total, size)

    def page_of(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.slice(self.first - 1, self.size)

    @property
    def first(self) -> int:
        return (self.number - 1) * self.size + 1

    @property
    def last(self) -> int:
        return min(self.number * self.size, self.total)


@dataclass(frozen=True)
class Block:
    title: str
    downloads: dict[str, str] = field(default_factory=dict)
    note: str = ""
    plot: Plot | None = None
    table: Table | None = None
    crossed: Crossed | None = None
    grid: PairGrid | None = None
    pager: Pager | None = None
    terms: Sequence[tuple[str, str]] = ()


def downloads(route: str, forms: Sequence[str], **parameters: object) -> dict[str, str]:
    """Return a link for each format. A download holds every row, and not just the first page."""
    more: dict[str, dict[str, object]] = {"json": {"limit": MOST_ROWS}, "csv": {"bom": "true"}}
    return {
        form.upper(): url(f"{API}/{route}", **parameters, format=form, **more.get(form, {}))
        for form in forms
    }


def table_block(
    title: str,
    table: Table,
    route: str,
    number: int | None = 1,
    /,
    note: str = "",
    **parameters: object,
) -> Block:
    """Show one page of a query's rows, or all if there is no page number."""
    total = table.rows.height
    if not total:
        return Block(title, note="There are none.")
    block = Block(title, downloads(route, ("csv", "json"), **parameters), note, table=table)
    if number is None or total <= ROWS_ON_A_PAGE:
        return block
    pager = Pager.of(number, total)
    return replace(block, table=replace(table, rows=pager.page_of(table.rows)), pager=pager)


def plot_block(source: StoreView, title: str, kind: str, **arguments: Any) -> Block:
    """Show a plot, or why there is none, since the rest of the page is still of use."""
    try:
        with point_is_known():
            plot = KINDS[kind](source.store, **arguments)
    except InputError as error:
        return Block(title, note=public(str(error)))
    return Block(title, plot_downloads(kind, **arguments), plot=plot)


def plot_downloads(kind: str, /, **arguments: object) -> dict[str, str]:
    return downloads(f"plots/{kind}", ("svg", "png", "pdf"), **arguments)


def matrix_block(source: StoreView, **arguments: Any) -> Block:
    """Show every pair in numbers. The heat map is a download."""
    title = "Matrix of equivalence"
    block = plot_block(source, title, "matrix", **arguments)
    files = downloads("matrix", ("csv", "json"), **arguments)
    if not block.plot:
        # A matrix that is too large to draw can still be saved. One that does not exist cannot.
        with suppress(InputError), remarks_where(lambda _: False):
            options: dict[str, Any] = {"release": None, **arguments}
            source.store._matrix_in_parts(**options)
            return replace(block, downloads=files)
        return block
    heat_map = {"heat map": block.downloads["SVG"]}
    return Block(title, files | heat_map, grid=PairGrid.of(block.plot.rows))


def traced(rows: pl.DataFrame) -> pl.DataFrame:
    """Add the column that links each DoE to the steps from its source cell."""
    return rows.with_columns(
        trace=pl.when(pl.col("basis").is_in(["own", "linked"])).then(pl.lit("steps"))
    )
