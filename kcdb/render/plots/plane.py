"""Complex results and DoEs in the complex plane, each with its ellipse."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from kcdb.equivalence.intervals import ELLIPSE_K
from kcdb.errors import NotFoundError
from kcdb.render.plots import canvas
from kcdb.render.plots.canvas import Drawing, Plot
from kcdb.render.plots.rows import BEYOND, against, family_degrees, named, one_point, place

if TYPE_CHECKING:
    from kcdb.render.store import Store

_MOST_ELLIPSES = 40


def is_complex(rows: pl.DataFrame) -> bool:
    """Whether DoEs or results have imaginary parts."""
    return any(rows[name].count() for name in ("d_imag", "value_imag") if name in rows.columns)


def plane(
    store: "Store",
    comparison: str,
    *,
    artefact: str | None = None,
    at: str | None = None,
    basis: str | None = None,
    coverage: float | None = None,
) -> Plot:
    """The complex DoEs of a comparison's family at one point, each with its ellipse."""
    chosen = store.doe(comparison, artefact=artefact, at=at, basis=basis, coverage=coverage)
    if not is_complex(chosen):
        raise NotFoundError(
            "no-complex-does", "{name} has no complex DoEs.", name=chosen["comparison"][0]
        )
    return family_plane(family_degrees(store, one_point(store, chosen), coverage))


def family_plane(rows: pl.DataFrame) -> Plot:
    first = rows.row(0, named=True)
    title = f"Degrees of equivalence in the complex plane: {place(first)}"
    rows = named(rows)
    if rows["comparison"].n_unique() > 1:
        rows = rows.with_columns(name=pl.format("{} in {}", "name", "comparison"))
        title += ", and linked comparisons"
    return degrees_plane(rows, title, f"D is {against(first)}.")


def degrees_plane(rows: pl.DataFrame, title: str, caption: str) -> Plot:
    """Draw DoEs that have the column ``name``."""
    drawn = rows.with_columns(x="d", y="d_imag", filled=True, ringed=BEYOND.fill_null(False))
    caption += f" A lab is equivalent where its ellipse (k = {rows['k'][0]:.3g}) holds the origin."
    return _plot(title, caption, rows.drop("name"), drawn, "D", None)


def results_plane(rows: pl.DataFrame, title: str) -> Plot:
    """Draw one point's results, which have their reference value beside them."""
    drawn = named(rows).with_columns(
        x="value", y="value_imag", k=ELLIPSE_K, filled="in_reference", ringed=False
    )
    first = rows.row(0, named=True)
    names = ("u", "u_imag", "r_imag")
    reference = {"x": first["reference"], "y": first["reference_imag"], "k": ELLIPSE_K}
    reference |= {name: first[f"reference_{name}"] for name in names}
    caption = f"Ellipses are for k = {ELLIPSE_K}. An open mark is not in the reference value."
    return _plot(title, caption, rows, drawn, "value", reference)


def _ellipse(row: dict[str, Any]) -> tuple[Any, Any]:
    turn = np.linspace(0, math.tau, 121)
    lag = math.acos(max(-1.0, min(1.0, row["r_imag"] or 0.0)))
    return (
        row["x"] + row["k"] * row["u"] * np.cos(turn),
        row["y"] + row["k"] * row["u_imag"] * np.cos(turn - lag),
    )


def _plot(
    title: str,
    caption: str,
    rows: pl.DataFrame,
    drawn: pl.DataFrame,
    symbol: str,
    reference: dict[str, Any] | None,
) -> Plot:
    canvas.check_count(drawn.height, _MOST_ELLIPSES, "ellipses")
    labs, unit = drawn.to_dicts(), drawn["unit"][0]
    styles = [canvas.series_style(number, lab["filled"]) for number, lab in enumerate(labs)]
    keys = [canvas.Key(lab["name"], style) for lab, style in zip(labs, styles, strict=True)]
    if reference:
        keys.append(canvas.Key("reference value", canvas.BAND))
    if drawn["ringed"].any():
        keys.append(canvas.Key("not equivalent", canvas.RING))

    def draw(figure: Figure) -> None:
        axes = figure.add_subplot(
            xlabel=canvas.per(f"Re {symbol}", unit), ylabel=canvas.per(f"Im {symbol}", unit)
        )
        _mark_reference(axes, reference)
        for lab, style in zip(labs, styles, strict=True):
            axes.plot(*_ellipse(lab), color=style["color"], linewidth=1)
            axes.plot(lab["x"], lab["y"], zorder=3, **style)
            if lab["ringed"]:
                axes.plot(lab["x"], lab["y"], zorder=4, **canvas.RING)
        axes.set_aspect("equal", adjustable="datalim")
        axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))
        axes.grid()
        canvas.legend(figure, keys)

    return Plot(title, caption, rows, Drawing((canvas.WIDTH, 5 + canvas.legend_height(keys)), draw))


def _mark_reference(axes: Axes, reference: dict[str, Any] | None) -> None:
    if reference:
        axes.fill(*_ellipse(reference), color=canvas.BAND, linewidth=0)
        axes.plot(reference["x"], reference["y"], "+", color=canvas.INK, markersize=9)
    else:
        axes.axhline(0, color=canvas.INK, linewidth=0.9)
        axes.axvline(0, color=canvas.INK, linewidth=0.9)
