"""The matrix of equivalence: as a grid of pairs, and as a heat map."""

from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from kcdb.equivalence.intervals import EN_LIMIT
from kcdb.errors import NotFoundError
from kcdb.render.plots import canvas
from kcdb.render.plots.canvas import Drawing, Plot
from kcdb.render.plots.rows import (
    exactly,
    family_degrees,
    in_one_unit,
    in_plot_unit,
    named,
    one_point,
    place,
)
from kcdb.render.remarks import only_warnings

if TYPE_CHECKING:
    from kcdb.render.store import Store

MOST_LABS = 120
_MOST_WITH_NUMBERS = 20
_STEPS = (-2, -1, -0.5, 0.5, 1, 2)
_SHADES = ("#0b4f8a", "#6ea8d4", "#d5e5f2", "#f6f7f8", "#f9e2c8", "#eda35e", "#a84700")
_SIDE = ("comparison", "artefact", "point", "lab", "run")


@dataclass(frozen=True)
class PairGrid:
    """Pairs by row and column. Each has its d and U in ``unit``, its En and its verdict."""

    labs: list[dict[str, Any]]
    cells: list[list[dict[str, Any] | None]]
    unit: str

    @classmethod
    def of(cls, pairs: pl.DataFrame) -> "PairGrid":
        pairs, unit = in_plot_unit(in_one_unit(pairs))
        a, b = (pairs.select(**{name: f"{name}_{end}" for name in _SIDE}) for end in "ab")
        sides = pl.concat([a, b]).unique(maintain_order=True)
        canvas.check_count(sides.height, MOST_LABS, "labs")
        order = {side: number for number, side in enumerate(sides.rows())}
        cells: list[list[dict[str, Any] | None]] = [[None] * len(order) for _ in order]
        numbers = pairs.select("en", "equivalent", d="y", expanded_u="half").to_dicts()
        for row, column, pair in zip(a.rows(), b.rows(), numbers, strict=True):
            cells[order[row]][order[column]] = pair
        return cls(named(sides).to_dicts(), cells, unit)

    def groups(self) -> list[tuple[str, int]]:
        """Return each comparison with its number of labs."""
        runs = groupby(self.labs, key=lambda lab: str(lab["comparison"]))
        return [(name, len(list(labs))) for name, labs in runs]


def matrix(
    store: "Store",
    comparison: str,
    *,
    artefact: str | None = None,
    at: str | None = None,
    basis: str | None = None,
    coverage: float | None = None,
    release: int | None = None,
) -> Plot:
    """A heat map of En for every pair of labs in a comparison's family, at one point."""
    chosen = store.doe(comparison, artefact=artefact, at=at, basis=basis, release=release)
    chosen = one_point(store, chosen)
    first = chosen.row(0, named=True)
    with only_warnings():
        canvas.check_count(family_degrees(store, chosen, None, release).height, MOST_LABS, "labs")
        pairs = store.matrix(
            first["comparison"],
            **exactly(first),
            basis=first["basis"],
            coverage=coverage,
            release=release,
        )
    if pairs.is_empty():
        raise NotFoundError("no-pair-to-plot", "{where} has no pair of labs.", where=place(first))
    grid = PairGrid.of(pairs)
    count = len(grid.labs)
    with_numbers = count <= _MOST_WITH_NUMBERS
    side = max(4.0, min(0.42 * count, 6.8), 0.135 * count)
    names = [canvas.label(lab["name"], 20) for lab in grid.labs]
    margin = 0.4 + 0.07 * max(map(len, names))
    title = f"Matrix of equivalence: {place(first)}"
    beside = 0.0  # room for the names of the comparisons
    if len(grid.groups()) > 1:
        title += ", and linked comparisons"
        beside = 0.07 * max(len(canvas.label(name)) for name, _ in grid.groups())
    marks = "bold numbers" if with_numbers else "crosses"
    return Plot(
        title,
        f"En = D / U (k = {pairs['k'][0]:.3g}) of the row's lab minus the column's, on the "
        f"{first['basis']} basis. The {marks} mark |En| > 1.",
        pairs,
        Drawing(
            (max(7.0, side + margin + beside + 0.4), side + margin + 0.8),
            lambda figure: _heat_map(figure, grid, names, with_numbers),
        ),
    )


def _heat_map(figure: Figure, grid: PairGrid, names: list[str], with_numbers: bool) -> None:
    en = np.array([[cell and cell["en"] for cell in row] for row in grid.cells], dtype=float)
    count = len(names)
    axes = figure.add_subplot(facecolor="#c9d0d7")
    edges = np.arange(count + 1) - 0.5
    mesh = axes.pcolormesh(
        edges,
        edges,
        np.ma.masked_invalid(en),
        cmap=ListedColormap(_SHADES),
        norm=BoundaryNorm(_STEPS, len(_SHADES), extend="both"),
        edgecolors="white",
        linewidth=0.4,
        # As shapes, a large mesh would take megabytes.
        rasterized=count > 50,
    )
    if with_numbers:
        for row, column in np.argwhere(np.isfinite(en)):
            value = en[row, column]
            axes.text(
                column,
                row,
                _short(value),
                ha="center",
                va="center",
                size=7 if count > 14 else 8,
                weight="bold" if abs(value) > EN_LIMIT else "normal",
                color="white" if abs(value) > 2 else canvas.INK,
            )
    else:
        for low, high, colour in ((EN_LIMIT, 2, canvas.INK), (2, np.inf, "white")):
            rows, columns = np.nonzero((abs(en) > low) & (abs(en) <= high))
            axes.plot(columns, rows, "x", color=colour, markersize=4, markeredgewidth=0.9)
    size = 8.5 if count <= 36 else 7.5
    axes.set_xticks(
        range(count), names, size=size, rotation=90, rotation_mode="anchor", ha="left", va="center"
    )
    axes.set_yticks(range(count), names, size=size)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    axes.set(xlim=(-0.5, count - 0.5), ylim=(count - 0.5, -0.5))
    if len(grid.groups()) > 1:
        _mark_comparisons(axes, grid)
    bar = figure.colorbar(mesh, location="bottom", shrink=0.5, aspect=28, pad=0.02, label="En")
    bar.ax.tick_params(labelsize=8)


def _mark_comparisons(axes: Axes, grid: PairGrid) -> None:
    """Name each comparison beside its rows, and draw lines between them."""
    start, right = -0.5, len(grid.labs) - 0.2
    for name, labs in grid.groups():
        axes.text(right, start + labs / 2, canvas.label(name), va="center", size=8)
        if start > 0:
            axes.axvline(start, color=canvas.INK, linewidth=0.7)
            axes.axhline(start, color=canvas.INK, linewidth=0.7)
        start += labs


def _short(en: float) -> str:
    """Write En short, with a further digit where it is close to 1.

    >>> [_short(en) for en in (0.54, 1.03, -0.01, -12.6)]
    ['0.5', '1.03', '0.0', '−13']
    """
    if 0.95 <= abs(en) < 1.05:
        digits = 2
    elif abs(en) < 9.95:
        digits = 1
    else:
        digits = 0
    # Adding zero turns -0.0 into 0.0.
    return f"{round(en, digits) + 0.0:.{digits}f}".replace("-", "−")
