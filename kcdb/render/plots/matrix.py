"""The matrix of equivalence: as a grid of pairs, and as a heat map."""

from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from kcdb.errors import NotFoundError
from kcdb.render.plots import canvas
from kcdb.render.plots.canvas import Plot
from kcdb.render.plots.rows import (
    EN_LIMIT,
    exactly,
    in_plot_unit,
    named,
    one_point,
    only_warnings,
    place,
)
from kcdb.vocabulary.units.parsing import parse_unit

if TYPE_CHECKING:
    from kcdb.store import Store

_MOST = 120
MOST_PAIRS = _MOST * (_MOST - 1)
_MOST_WITH_FIGURES = 20
_STEPS = (-2, -1, -0.5, 0.5, 1, 2)
_SHADES = ("#0b4f8a", "#6ea8d4", "#d5e5f2", "#f6f7f8", "#f9e2c8", "#eda35e", "#a84700")
_SIDE = ("comparison", "artefact", "point", "lab", "run")


@dataclass(frozen=True)
class PairGrid:
    """Pairs by row and column. Each has ``y`` and ``half``: its d and U in ``unit``."""

    labs: list[dict[str, Any]]
    cells: list[list[dict[str, Any] | None]]
    unit: str

    @classmethod
    def of(cls, pairs: pl.DataFrame) -> "PairGrid":
        pairs, unit = in_plot_unit(_in_one_unit(pairs))
        a, b = (pairs.select(**{name: f"{name}_{end}" for name in _SIDE}) for end in "ab")
        sides = pl.concat([a, b]).unique(maintain_order=True)
        canvas.check_count(sides.height, _MOST, "labs", "Download the pairs as a table.")
        order = {side: number for number, side in enumerate(sides.rows())}
        cells: list[list[dict[str, Any] | None]] = [[None] * len(order) for _ in order]
        for row, column, pair in zip(a.rows(), b.rows(), pairs.to_dicts(), strict=True):
            cells[order[row]][order[column]] = pair
        return cls(named(sides).to_dicts(), cells, unit)

    def groups(self) -> list[tuple[str, int]]:
        """Return each comparison with its number of labs."""
        runs = groupby(self.labs, key=lambda lab: str(lab["comparison"]))
        return [(name, len(list(labs))) for name, labs in runs]


def _in_one_unit(pairs: pl.DataFrame) -> pl.DataFrame:
    """Pairs within a comparison come in its own unit, which need not be that of the others."""
    if pairs["unit"].n_unique() == 1:
        return pairs
    if not pairs["d_ppm"].null_count():
        return pairs.with_columns(d="d_ppm", expanded_u="expanded_u_ppm", unit=pl.lit("ppm"))
    across = pairs.filter(pl.col("comparison_a") != pl.col("comparison_b"))
    unit = (across if across.height else pairs)["unit"][0]
    factors = {text: parse_unit(text).factor / parse_unit(unit).factor for text in pairs["unit"]}
    factor = pl.col("unit").replace_strict(factors, return_dtype=pl.Float64)
    return pairs.with_columns(pl.col("d", "expanded_u") * factor, unit=pl.lit(unit))


def matrix(
    store: "Store",
    comparison: str,
    *,
    artefact: str | None = None,
    at: str | None = None,
    basis: str | None = None,
    coverage: float | None = None,
) -> Plot:
    """A heat map of En for every pair of labs in a comparison's family, at one point."""
    chosen = one_point(store, store.doe(comparison, artefact=artefact, at=at, basis=basis))
    first = chosen.row(0, named=True)
    with only_warnings():
        pairs = store.matrix(
            first["comparison"], **exactly(first), basis=first["basis"], coverage=coverage
        )
    if pairs.is_empty():
        raise NotFoundError(f"{place(first)} has no pair of labs.")
    grid = PairGrid.of(pairs)
    count = len(grid.labs)
    with_figures = count <= _MOST_WITH_FIGURES
    side = max(4.0, min(0.42 * count, 6.8), 0.135 * count)
    names = [canvas.label(lab["name"], 20) for lab in grid.labs]
    margin = 0.4 + 0.07 * max(map(len, names))
    linked = len(grid.groups()) > 1
    beside = 0.07 * max(len(canvas.label(name)) for name, _ in grid.groups()) * linked
    marks = "bold figures" if with_figures else "crosses"
    return Plot(
        f"Matrix of equivalence: {place(first)}" + ", and linked comparisons" * linked,
        f"En = D / U (k = {pairs['k'][0]:.3g}) of the row's lab less the column's, on the "
        f"{first['basis']} basis. The {marks} mark |En| > 1.",
        pairs,
        (max(7.0, side + margin + beside + 0.4), side + margin + 0.8),
        lambda figure: _heat_map(figure, grid, names, with_figures),
    )


def _heat_map(figure: Figure, grid: PairGrid, names: list[str], with_figures: bool) -> None:
    en = np.array([[cell and cell["en"] for cell in row] for row in grid.cells], dtype=float)
    count = len(names)
    axes = figure.add_subplot(facecolor="#c9d0d7")
    edges = np.arange(count + 1) - 0.5
    mesh = axes.pcolormesh(
        *(edges, edges, np.ma.masked_invalid(en)),
        cmap=ListedColormap(_SHADES),
        norm=BoundaryNorm(_STEPS, len(_SHADES), extend="both"),
        edgecolors="white",
        linewidth=0.4,
        # As shapes, a large mesh would take megabytes.
        rasterized=count > 50,
    )
    if with_figures:
        for row, column in np.argwhere(np.isfinite(en)):
            value = en[row, column]
            axes.text(
                *(column, row, _figure(value)),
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
    start = -0.5
    for name, labs in grid.groups() if len(grid.groups()) > 1 else ():
        axes.text(count - 0.2, start + labs / 2, canvas.label(name), va="center", size=8)
        if start > 0:
            axes.axvline(start, color=canvas.INK, linewidth=0.7)
            axes.axhline(start, color=canvas.INK, linewidth=0.7)
        start += labs
    bar = figure.colorbar(mesh, location="bottom", shrink=0.5, aspect=28, pad=0.02, label="En")
    bar.ax.tick_params(labelsize=8)


def _figure(en: float) -> str:
    """Write En short, with a further digit where it is close to 1.

    >>> [_figure(en) for en in (0.54, 1.03, -0.01, -12.6)]
    ['0.5', '1.03', '0.0', '−13']
    """
    digits = 2 if 0.95 <= abs(en) < 1.05 else 1 if abs(en) < 9.95 else 0
    return f"{round(en, digits) + 0.0:.{digits}f}".replace("-", "−")
