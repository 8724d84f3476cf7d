"""Plots with a bar for each lab: the graph of equivalence, and results with the reference band."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kcdb.errors import NotFoundError
from kcdb.render.plots import canvas
from kcdb.render.plots.canvas import Drawing, Plot
from kcdb.render.plots.plane import is_complex, results_plane
from kcdb.render.plots.rows import (
    BEYOND,
    about,
    against,
    bars_mean,
    family_degrees,
    in_plot_unit,
    named,
    one_point,
    place,
    symbol,
)
from kcdb.render.remarks import only_warnings

if TYPE_CHECKING:
    from kcdb.render.store import Store

_MOST_BARS = 600
_MOST_IN_A_ROW = 50
_SERIES_GAP = 0.6
_FURTHER = ("value_imag", "u_imag", "r_imag", "value_residual", "response_residual")


class _Bar(NamedTuple):
    name: str
    y: float | None
    below: float | None
    above: float | None
    style: int  # the number of its series
    filled: bool
    ringed: bool


@dataclass
class _Bars:
    """Bars in one or more strips. ``level`` is a line, and ``band`` half a band about it."""

    bars: Sequence[_Bar]
    axis: str
    keys: Sequence[canvas.Key]
    level: float | None
    band: float | None

    def __post_init__(self) -> None:
        count = math.ceil(len(self.bars) / _MOST_IN_A_ROW)
        each = math.ceil(len(self.bars) / count)
        self._strips = [self.bars[at : at + each] for at in range(0, len(self.bars), each)]
        self._widest = max(_places(strip)[-1] for strip in self._strips) + 1
        lengths = [0.078 * len(canvas.label(bar.name)) for bar in self.bars]
        room = (canvas.WIDTH - 1.2) / self._widest
        if max(lengths) < room:
            self._slant = 0
        else:
            self._slant = 45 if room > 0.26 else 90
        self._below = 0.3 + max(lengths) * math.sin(math.radians(self._slant))
        # A slanted name reaches to the left of its bar.
        self._reach = lengths[0] * math.cos(math.radians(self._slant or 90))
        self._legend = canvas.legend_height(self.keys)
        self.height = len(self._strips) * ((3.4 if count == 1 else 2.3) + self._below)
        self.height += self._legend

    def draw(self, figure: Figure) -> None:
        panels = figure.subplots(len(self._strips), sharey=True, squeeze=False)[:, 0]
        for axes, strip in zip(panels, self._strips, strict=True):
            if self.level is not None:
                axes.axhline(self.level, color=canvas.INK, linewidth=0.9, zorder=2)
                if self.band:
                    ends = self.level - self.band, self.level + self.band
                    axes.axhspan(*ends, color=canvas.BAND, linewidth=0)
            _draw_strip(axes, strip, self._slant)
            axes.set(xlim=(-0.7, self._widest - 0.3), ylabel=self.axis)
        canvas.legend(figure, self.keys)
        left = max(canvas.room_for_y_axis(panels[0]), self._reach)
        canvas.set_margins(figure, left, self._below + self._legend, between=self._below)


def _places(strip: Sequence[_Bar]) -> list[float]:
    return [n + _SERIES_GAP * (bar.style - strip[0].style) for n, bar in enumerate(strip)]


def _draw_strip(axes: Axes, strip: Sequence[_Bar], slant: int) -> None:
    placed = list(zip(_places(strip), strip, strict=True))
    for look in dict.fromkeys((bar.style, bar.filled) for bar in strip):
        alike = [(x, b.y, b.below, b.above) for x, b in placed if (b.style, b.filled) == look]
        canvas.error_bars(axes, alike, canvas.series_style(*look))
    for (_, before), (x, bar) in pairwise(placed):
        if bar.style != before.style:
            axes.axvline(x - (1 + _SERIES_GAP) / 2, color=canvas.RULE, linewidth=0.8, zorder=1)
    ringed = [(x, bar.y) for x, bar in placed if bar.ringed]
    if ringed:
        axes.plot(*zip(*ringed, strict=True), zorder=4, **canvas.RING)
    axes.set_xticks(
        [x for x, _ in placed],
        [canvas.label(bar.name) for bar in strip],
        size=8.5,
        rotation=slant,
        rotation_mode="anchor",
        ha="right" if slant else "center",
        va="center" if slant == 90 else "top",
    )
    for tick, bar in zip(axes.xaxis.get_major_ticks(), strip, strict=True):
        if bar.ringed:
            tick.label1.set(fontweight="bold", color=canvas.ALERT)
    axes.grid(axis="y")


def equivalence(
    store: "Store",
    comparison: str,
    *,
    artefact: str | None = None,
    at: str | None = None,
    basis: str | None = None,
    coverage: float | None = None,
    release: int | None = None,
) -> Plot:
    """The graph of equivalence of a comparison's family at one point, as the KCDB draws it."""
    chosen = store.doe(
        comparison, artefact=artefact, at=at, basis=basis, coverage=coverage, release=release
    )
    return graph(family_degrees(store, one_point(store, chosen), coverage, release))


def graph(rows: pl.DataFrame) -> Plot:
    """Draw DoEs that share a reference value."""
    first = rows.row(0, named=True)
    if rows["comparison"].n_unique() > 1:
        where = place(first | {"artefact": ""}) + ", and linked comparisons"
    elif rows["artefact"].n_unique() > 1:
        where = place(first | {"artefact": ""})
    else:
        where = place(first)
    return degrees_plot(
        named(rows).with_columns(series="comparison"),
        f"Degrees of equivalence: {where}",
        f"D is {against(first)}. {bars_mean(rows)}",
    )


def degrees_plot(rows: pl.DataFrame, title: str, caption: str) -> Plot:
    """Draw DoEs that have the columns ``name`` and ``series``."""
    drawn, unit = in_plot_unit(rows)
    drawn = drawn.with_columns(filled=True, ringed=BEYOND.fill_null(False))
    series = drawn["series"].unique(maintain_order=True)
    keys = [canvas.Key(name, canvas.series_style(n)) for n, name in enumerate(series) if name]
    if drawn["ringed"].any():
        keys.append(canvas.Key("not equivalent", canvas.RING))
    shown = rows.drop("name", "series", "whole", strict=False)
    return _bars(title, caption, shown, drawn, canvas.per(symbol(rows), unit), keys, 0.0, None)


def measured(
    store: "Store",
    comparison: str,
    artefact: str | None,
    at: str | None,
    release: int | None = None,
) -> pl.DataFrame:
    """Return the measured results, each with its point's reference value and U for k = 2."""
    rows = store.results(comparison, artefact=artefact, at=at, release=release)
    if "measured" not in rows["kind"]:
        raise NotFoundError(
            "no-results-to-plot",
            "{comparison} has no measured results to plot here.",
            comparison=about(store, comparison)["comparison"],
        )
    with only_warnings():
        references = store.reference(comparison, artefact=artefact, at=at, release=release)
    return beside_references(rows, references)


def beside_references(rows: pl.DataFrame, references: pl.DataFrame) -> pl.DataFrame:
    rows = rows.filter(kind="measured")
    further = [name for name in _FURTHER if rows[name].count()]
    of_parts = {
        "value_imag": "reference_imag",
        "u_imag": "reference_u_imag",
        "r_imag": "reference_r_imag",
    }
    references = references.select(
        "point_id",
        *(pl.col(name).alias(of_parts[name]) for name in further if name in of_parts),
        reference="value",
        reference_u="u",
    )
    return rows.select(
        *("comparison", "artefact", "point", "lab", "run", "date", "value", "u"),
        expanded_u=2 * pl.col("u"),
        corrected=pl.coalesce("corrected", "value"),
        unit="unit",
        in_reference=pl.coalesce("counted", "in_reference"),
        point_id="point_id",
        **{name: name for name in further},
    ).join(references, on="point_id", how="left", maintain_order="left")


def measurand(comparison: dict[str, Any]) -> str:
    quantity = comparison["quantity"] or "value"
    return canvas.per(canvas.label(quantity[0].upper() + quantity[1:], 36), comparison["unit"])


def results(
    store: "Store",
    comparison: str,
    *,
    artefact: str | None = None,
    at: str | None = None,
    release: int | None = None,
) -> Plot:
    """A comparison's results at one point, with the reference value and its band."""
    rows = one_point(store, measured(store, comparison, artefact, at, release))
    return results_plot(rows, about(store, comparison))


def results_plot(rows: pl.DataFrame, comparison: dict[str, Any]) -> Plot:
    """Draw one point of what ``measured`` returns."""
    first, drift = rows.row(0, named=True), comparison["drift_to"]
    if is_complex(rows):
        return results_plane(rows, f"Results: {place(first)}")
    drawn = named(rows).with_columns(
        y="corrected" if drift else "value",
        below="expanded_u",
        above="expanded_u",
        series=pl.lit(""),
        filled="in_reference",
        ringed=False,
    )
    what = "fitted value" if comparison["link_method"] == "gls" else "reference value"
    keys = [
        canvas.Key(f"{'in' if inside else 'not in'} the {what}", canvas.series_style(0, inside))
        for inside in sorted(set(rows["in_reference"]), reverse=True)
    ]
    band = first["reference_u"] and 2 * first["reference_u"]
    if band:
        keys.append(canvas.Key(f"{what} ± U", canvas.BAND))
    caption = "Bars are the labs' expanded uncertainties, U = 2u."
    if drift:
        caption += f" Results are corrected for drift to {drift}."
    title, axis = f"Results: {place(first)}", measurand(comparison)
    return _bars(title, caption, rows, drawn, axis, keys, first["reference"], band)


def _bars(
    title: str,
    caption: str,
    rows: pl.DataFrame,
    drawn: pl.DataFrame,
    axis: str,
    keys: list[canvas.Key],
    level: float | None,
    band: float | None,
) -> Plot:
    canvas.check_count(drawn.height, _MOST_BARS, "results")
    listed = drawn.with_columns(style=pl.col("series").rle_id())[list(_Bar._fields)].rows()
    bars = _Bars([_Bar(*row) for row in listed], axis, keys, level, band)
    drawing = Drawing((canvas.WIDTH, bars.height), bars.draw, sets_margins=True)
    return Plot(title, caption, rows, drawing)
