"""What a report's sections are made of, whatever the kind of file."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import ceil
from typing import Any, NamedTuple

import polars as pl

from kcdb.render.plots.canvas import Plot
from kcdb.render.plots.matrix import PairGrid
from kcdb.render.plots.rows import in_plot_unit, named, symbol
from kcdb.render.report.prose import Prose
from kcdb.render.table import Table, cell

Row = Mapping[str, Any]


class Statement(NamedTuple):
    """A paragraph, led by its topic if it has one."""

    topic: str
    text: str


class Listed(NamedTuple):
    title: str
    table: Table
    note: str = ""


class Cell(NamedTuple):
    text: str = ""
    is_bold: bool = False


@dataclass(frozen=True)
class Crossed:
    """A table with names along both sides, such as labs and points."""

    title: str
    note: str
    corner: str
    columns: Sequence[str]
    lines: Sequence[tuple[str, Sequence[Cell]]]

    def cut(self, most: int) -> Iterator["Crossed"]:
        """Yield tables of about equal width, each with at most so many columns."""
        across = ceil(len(self.columns) / ceil(len(self.columns) / most))
        for start in range(0, len(self.columns), across):
            part = slice(start, start + across)
            lines = [(name, cells[part]) for name, cells in self.lines]
            yield replace(self, columns=self.columns[part], lines=lines)


Part = Statement | Listed | Crossed | Plot | Prose


@dataclass
class Section:
    key: str
    title: str
    parts: list[Part] = field(default_factory=list)
    is_appendix: bool = False


def crossed(
    title: str, note: str, rows: pl.DataFrame, side: str, show: Callable[[Row], Cell]
) -> Crossed:
    """Lay out rows by lab and by the column ``side``. The one with fewer names runs across."""
    rows = named(rows.with_columns(artefact=pl.lit("")))
    labs = (rows.sort("entry_id") if "entry_id" in rows else rows)["name"]
    names = {"Lab": labs.unique(maintain_order=True), side: rows[side].unique(maintain_order=True)}
    down, across = sorted(names, key=lambda axis: -len(names[axis]))
    keys = [{"Lab": "name"}.get(axis, axis) for axis in (down, across)]
    cells = {(row[keys[0]], row[keys[1]]): show(row) for row in rows.to_dicts()}
    lines = [
        (name, [cells.get((name, other), Cell()) for other in names[across]])
        for name in names[down]
    ]
    return Crossed(title, note, down, names[across].to_list(), lines)


def with_places(rows: pl.DataFrame) -> pl.DataFrame:
    """Add ``Point``: the point, led by its artefact if there are several."""
    artefact = pl.when(pl.col("artefact").n_unique() > 1).then("artefact")
    point = pl.when(pl.col("point") != "").then("point")
    return rows.with_columns(
        Point=pl.concat_str(artefact, point, separator=", ", ignore_nulls=True)
    )


def suits_crossing(rows: pl.DataFrame) -> bool:
    """Whether real numbers at several points would fill a good part of a table by lab and point."""
    places, labs = rows["artefact", "point"].n_unique(), rows["entry_id"].n_unique()
    further = ("value_imag", "d_imag", "response", "own_reference")
    is_plain = not any(rows[name].count() for name in further if name in rows)
    return is_plain and places > 1 and (rows["point"].n_unique() > 1 or rows.height > labs * 1.5)


def in_unit(unit: str) -> str:
    return "" if unit == "1" else f", in {unit}"


def concise(value: str, u: str) -> str:
    """Join a value and its uncertainty, which are rounded alike, as in GUM 7.2.2.

    >>> concise("0.19009", "0.00038"), concise("20002.4", "1.3")
    ('0.19009(38)', '20002.4(1.3)')
    """
    is_plain = u.startswith("0.") and "e" not in value + u
    return f"{value}({u.lstrip('0.') if is_plain else u})"


def results_by_point(rows: pl.DataFrame) -> Crossed:
    def show(row: Row) -> Cell:
        mark = "*" if row["counted"] is False and rows["counted"].any() else ""
        return Cell(concise(cell(row, "value"), cell(row, "u")) + mark)

    note = f"Values{in_unit(rows['unit'][0])}, with the standard uncertainty of their last digits."
    if rows["counted"].any() and not rows["counted"].all():
        note += " * marks a result that is not in the reference value."
    return crossed("Results", note, with_places(rows), "Point", show)


def _interval(row: Row) -> Cell:
    below, above = (cell({"expanded_u": row[side]}, "expanded_u") for side in ("below", "above"))
    width = f"± {above}" if below == above else f"−{below}/+{above}"
    d = cell({"d": row["y"], "expanded_u": row["half"]}, "d")
    return Cell(f"{d} {width}", row["equivalent"] is False)


def degrees_by_point(title: str, rows: pl.DataFrame) -> Crossed:
    drawn, unit = in_plot_unit(rows, percent=True)
    note = f"{symbol(rows)} ± U{in_unit(unit)}. Bold marks a result that is not equivalent."
    return crossed(title, note, with_places(drawn), "Point", _interval)


def matrix(title: str, grid: PairGrid) -> Crossed:
    def show(pair: Row | None) -> Cell:
        if pair is None:
            return Cell()
        return Cell(f"{cell(pair, 'd')} ± {cell(pair, 'expanded_u')}", pair["equivalent"] is False)

    names = [lab["name"] for lab in grid.labs]
    note = (
        f"D ± U of the row's lab minus the column's{in_unit(grid.unit)}. Bold marks a pair that is "
        "not equivalent."
    )
    lines = [(name, list(map(show, row))) for name, row in zip(names, grid.cells, strict=True)]
    return Crossed(title, note, "Lab", names, lines)


def budget_by_lab(title: str, components: pl.DataFrame) -> Crossed:
    note = f"Each component's contribution to u{in_unit(components['unit'][0])}."
    rows = components.with_columns(Component="component")
    return crossed(title, note, rows, "Component", lambda row: Cell(cell(row, "u")))
