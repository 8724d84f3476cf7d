"""Plots of D against the point: for each lab of a comparison, and for one pair of labs."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator
from matplotlib.transforms import offset_copy
from numpy.typing import NDArray

from kcdb.errors import InputError, NotFoundError
from kcdb.render.plots import canvas
from kcdb.render.plots.canvas import Drawing, Plot
from kcdb.render.plots.rows import (
    BEYOND,
    against,
    bars_mean,
    in_one_unit,
    in_plot_unit,
    named,
    symbol,
)
from kcdb.render.remarks import only_warnings
from kcdb.vocabulary.quantities import Point, coordinates, parse_point
from kcdb.vocabulary.units.parsing import parse_unit

if TYPE_CHECKING:
    from kcdb.render.store import Store

_MOST_PANELS = 120
_MOST_PATHS = 10
_MOST_LEVEL_TICKS = 5
_STEPS = [1, 2, 5, 10]
_QUANTITIES = {"Pressure": "Pa", "Frequency": "Hz", "Voltage": "V"}


def points(
    store: "Store",
    comparison: str,
    *,
    artefact: str | None = None,
    at: str | None = None,
    lab: str | None = None,
    basis: str | None = None,
    coverage: float | None = None,
) -> Plot:
    """Each lab's DoE against the pressure or other point, in a panel of its own.

    Where points have several coordinates, the one with most values is the axis, and each set of
    the others is a line.
    """
    rows = store.doe(
        comparison,
        artefact=artefact,
        at=at,
        lab=lab,
        basis=basis or _widest_basis(store, comparison),
        coverage=coverage,
    )
    return panels_plot(rows)


def panels_plot(rows: pl.DataFrame) -> Plot:
    first = rows.row(0, named=True)
    drawn, unit = in_plot_unit(rows)
    drawn, across, ticks = _on_a_scale(drawn)
    drawn = named(drawn.with_columns(series=_joined("artefact"), artefact=pl.lit("")))
    panels = drawn.partition_by("name")
    canvas.check_count(len(panels), _MOST_PANELS, "labs", "lab")
    series = drawn["series"].unique(maintain_order=True).to_list()
    keys = []
    if len(series) > 1:
        keys = [canvas.Key(name, canvas.series_style(n)) for n, name in enumerate(series)]
    if drawn.filter(BEYOND).height:
        keys.append(canvas.Key("not equivalent", canvas.SMALL_RING))
    columns = _columns_for(len(panels))
    lines = math.ceil(len(panels) / columns)
    x = drawn["x"].to_numpy()
    legend = canvas.legend_height(keys)
    below = 0.55 + 0.075 * max(map(len, ticks), default=0)
    # Above a gap in the last row, a panel has its numbers and label between the rows.
    ragged = 0.3 if len(panels) % columns else 0.0
    panel_height = 1.75 if columns < 5 else 1.25
    height = (3.0 if lines == 1 else panel_height * lines) + below + legend

    def draw(figure: Figure) -> None:
        # The limits are set by hand, since Matplotlib's shared axes take quadratic time.
        low = min(0, (drawn["y"] - drawn["below"]).to_numpy().min())
        high = max(0, (drawn["y"] + drawn["above"]).to_numpy().max())
        for number, panel in enumerate(panels):
            axes = figure.add_subplot(lines, columns, number + 1)
            _mark_the_points(axes, x, ticks, 14 // columns + 1)
            axes.update_datalim([(x.min(), low), (x.max(), high)])
            _panel(axes, panel, series)
            axes.tick_params(
                labelleft=number % columns == 0, labelbottom=number + columns >= len(panels)
            )
            if number % columns == 0:
                axes.set_ylabel(canvas.per(symbol(rows), unit))
            if number + columns >= len(panels):
                axes.set_xlabel(across)
        canvas.legend(figure, keys)
        left = canvas.room_for_y_axis(figure.axes[0])
        canvas.set_margins(figure, left, below + legend, top=0.25, between=0.32 + below * ragged)

    return Plot(
        f"Degrees of equivalence over the range: {first['comparison']}",
        f"D is {against(first)}. {bars_mean(rows)}",
        rows,
        Drawing((canvas.WIDTH, height), draw, sets_margins=True),
    )


def _columns_for(panels: int) -> int:
    if panels == 4:
        return 2
    return min(panels, 3) if panels < 13 else 5


def pair(
    store: "Store",
    lab: str,
    *,
    other_lab: str,
    family: str | None = None,
    basis: str | None = None,
    coverage: float | None = None,
    release: int | None = None,
) -> Plot:
    """One lab minus another against the point, in one family."""
    rows = store.equivalence(
        lab, other_lab, family=family, basis=basis or "linked", coverage=coverage, release=release
    )
    families = rows["family"].unique(maintain_order=True).to_list()
    if not families:
        raise NotFoundError("labs-share-no-plot", "These labs have no common point to plot.")
    if len(families) > 1:
        raise InputError(
            "plot-needs-family",
            "This plot is for one family. Give {--family}, as one of {families}.",
            families=families[:20],
        )
    return pair_plot(rows)


def pair_plot(rows: pl.DataFrame) -> Plot:
    first = rows.row(0, named=True)
    drawn, unit = in_plot_unit(in_one_unit(rows), percent=True)
    drawn, across, ticks = _on_a_scale(drawn)
    a, b = pl.col("comparison_a"), pl.col("comparison_b")
    both = pl.when(a == b).then(a).otherwise(pl.format("{} and {}", a, b))
    drawn = drawn.with_columns(path=_joined(both))
    paths = drawn["path"].unique(maintain_order=True).to_list()
    canvas.check_count(len(paths), _MOST_PATHS, "paths")
    keys = [canvas.Key(name, canvas.series_style(n)) for n, name in enumerate(paths)]
    if drawn.filter(BEYOND).height:
        keys.append(canvas.Key("not equivalent", canvas.RING))
    # Bars at one point stand side by side, so many typographic points apart.
    apart = 18 if 0 < len(ticks) <= _MOST_LEVEL_TICKS else 7
    aside = (pl.int_range(pl.len()).over("x") - (pl.len().over("x") - 1) / 2) * apart
    drawn, x = drawn.with_columns(aside=aside), drawn["x"].to_numpy()

    def draw(figure: Figure) -> None:
        axes = figure.add_subplot(xlabel=across, ylabel=canvas.per(symbol(rows), unit))
        axes.axhline(0, color=canvas.INK, linewidth=0.9)
        _mark_the_points(axes, x, ticks, 10)
        ends = np.concatenate([drawn["y"] - drawn["below"], drawn["y"] + drawn["above"], [0]])
        axes.update_datalim([(x.min(), ends.min()), (x.max(), ends.max())])
        axes.margins(x=0.3 if ticks else 0.06)
        axes.autoscale_view()
        axes.set_autoscale_on(False)
        for (path, points), part in drawn.group_by("path", "aside", maintain_order=True):
            moved: dict[str, Any] = {
                "transform": offset_copy(axes.transData, figure, points, 0, "points")
            }
            canvas.error_bars(
                axes, part[canvas.BAR].rows(), canvas.series_style(paths.index(path)) | moved
            )
            beyond = part.filter(BEYOND)
            axes.plot(beyond["x"], beyond["y"], zorder=4, **(canvas.RING | moved))
        axes.grid(axis="y")
        canvas.legend(figure, keys)

    height = 3.0
    if len(ticks) > _MOST_LEVEL_TICKS:
        height += 0.075 * max(map(len, ticks))
    return Plot(
        f"{first['lab_a']} minus {first['lab_b']} in the family of {first['family']}",
        f"D is {first['lab_a']} minus {first['lab_b']}. {bars_mean(rows)}",
        rows,
        Drawing((canvas.WIDTH, height + canvas.legend_height(keys)), draw),
    )


def _mark_the_points(axes: Axes, x: NDArray[np.float64], ticks: list[str], most: int) -> None:
    if ticks:
        slant = 90 if len(ticks) > min(_MOST_LEVEL_TICKS, most // 2) else 0
        axes.set_xticks(range(len(ticks)), ticks, rotation=slant, size=8)
    elif x.min() > 0 and x.max() > 50 * x.min():
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.xaxis.set_minor_locator(NullLocator())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(most, steps=_STEPS))


def _widest_basis(store: "Store", comparison: str) -> str | None:
    """Choose a comparison's own DoEs where it has them, since links often hold at few points."""
    try:
        with only_warnings():
            store.doe(comparison, basis="own")
    except NotFoundError:
        return None
    return "own"


def _joined(series: str | pl.Expr) -> pl.Expr:
    """Add to the name of a series the coordinates that are not on the axis."""
    return pl.concat_str(series, "others", separator=", ", ignore_nulls=True).str.strip_prefix(", ")


def _along_one_axis(labels: list[str]) -> tuple[list[Point], list[str | None]]:
    """Split each point into the quantity that takes most values, and the name of the rest."""
    points = list(map(coordinates, labels))
    axes = [axis for axis in zip(*points, strict=False) if len({p.dimension for p in axis}) == 1]
    axes = [axis for axis in axes if axis[0].si is not None]
    if len(set(map(len, points))) > 1 or len(points[0]) == 1 or not axes:
        return list(map(parse_point, labels)), [None] * len(labels)
    chosen = max(reversed(axes), key=lambda axis: len({point.key for point in axis}))
    names: dict[str, str] = {}
    others: list[str | None] = []
    for parts, on_axis in zip(points, chosen, strict=True):
        rest = [part for part in parts if part is not on_axis]
        others.append(", ".join(names.setdefault(part.key, part.label) for part in rest))
    return list(chosen), others


def _on_a_scale(rows: pl.DataFrame) -> tuple[pl.DataFrame, str, list[str]]:
    """Add ``x``, and ``others``: the coordinates that are not on the axis.

    Return the axis's label too, and its ticks if the points are not on one scale.
    """
    labels = rows["point"].unique(maintain_order=True).to_list()
    known, others = _along_one_axis(labels)
    sizes = [point.si for point in known if point.si is not None]
    if len(sizes) < max(2, len(known)) or len({point.dimension for point in known}) > 1:
        x = pl.col("point").replace_strict(labels, range(len(labels)), return_dtype=pl.Float64)
        ticks = [canvas.label(text, 16) for text in labels]
        return rows.with_columns(x=x, others=pl.lit(None, pl.String)), "", ticks
    text = known[sizes.index(max(sizes))].unit or ""
    unit = parse_unit(text or "1")
    rows = rows.with_columns(
        x=pl.col("point").replace_strict(
            labels, [(si - unit.offset) / unit.factor for si in sizes]
        ),
        others=pl.col("point").replace_strict(labels, others, return_dtype=pl.String),
    )
    names = (
        name for name, like in _QUANTITIES.items() if parse_unit(like).dimension == unit.dimension
    )
    return rows, canvas.per(next(names, "Point"), text), []


def _panel(axes: Axes, rows: pl.DataFrame, series: list[str]) -> None:
    axes.axhline(0, color=canvas.INK, linewidth=0.8)
    for (name,), part in rows.group_by("series", maintain_order=True):
        style = canvas.series_style(series.index(name), size=3.8)
        canvas.error_bars(axes, part[canvas.BAR].rows(), style | {"elinewidth": 0.8, "capsize": 0})
        if part["others"].count():
            axes.plot(*part.sort("x")["x", "y"], color=style["color"], linewidth=0.8)
    beyond = rows.filter(BEYOND)
    axes.plot(beyond["x"], beyond["y"], zorder=4, **canvas.SMALL_RING)
    axes.set_title(canvas.label(rows["name"][0], 18), y=1)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=_STEPS))
    axes.tick_params(labelsize=8)
    axes.grid(axis="y")
