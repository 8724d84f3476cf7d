"""Plots with a bar for each lab: the graph of equivalence, and results with the reference band."""

import math
from typing import TYPE_CHECKING, Any

import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from kcdb.errors import NotFoundError
from kcdb.render.plots import canvas
from kcdb.render.plots.canvas import Plot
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
)
from kcdb.render.remarks import only_warnings

if TYPE_CHECKING:
    from kcdb.store import Store

_MOST_IN_A_ROW = 50
_MOST = 600
_SERIES_GAP = 0.6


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
    linked = " and linked comparisons" * (rows["comparison"].n_unique() > 1)
    where = place(first | {"artefact": ""} if linked or rows["artefact"].n_unique() > 1 else first)
    return degrees_plot(
        named(rows).with_columns(series="comparison"),
        f"Degrees of equivalence: {where}{',' * bool(linked)}{linked}",
        f"D is {against(first)}. {bars_mean(rows)}",
    )


def degrees_plot(rows: pl.DataFrame, title: str, caption: str) -> Plot:
    """Draw DoEs that have the columns ``name`` and ``series``."""
    drawn, unit = in_plot_unit(rows)
    drawn = drawn.with_columns(filled=True, ringed=BEYOND.fill_null(False))
    series = drawn["series"].unique(maintain_order=True)
    keys = [canvas.key(name, canvas.series_style(n)) for n, name in enumerate(series) if name]
    if drawn["ringed"].any():
        keys.append(canvas.key("not equivalent", canvas.RING))
    shown = rows.drop("name", "series", "whole", strict=False)
    return _bars(title, caption, shown, drawn, canvas.per("D", unit), keys, 0.0, None)


def measured(
    store: "Store",
    comparison: str,
    artefact: str | None,
    at: str | None,
    release: int | None = None,
) -> pl.DataFrame:
    """Return the measured results, each with its point's reference value and U for k = 2."""
    rows = store.results(comparison, artefact=artefact, at=at, release=release)
    rows = rows.filter(kind="measured")
    if rows.is_empty():
        raise NotFoundError(
            "no-results-to-plot",
            "{comparison} has no measured results to plot here.",
            comparison=about(store, comparison)["comparison"],
        )
    with only_warnings():
        references = store.reference(comparison, artefact=artefact, at=at, release=release)
    references = references.select("point_id", reference="value", reference_u="u")
    return rows.select(
        *("comparison", "artefact", "point", "lab", "run", "date", "value", "u"),
        expanded_u=2 * pl.col("u"),
        corrected=pl.coalesce("corrected", "value"),
        unit="unit",
        in_reference=pl.coalesce("counted", "in_reference"),
        point_id="point_id",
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
        canvas.key(f"{'in' if inside else 'not in'} the {what}", canvas.series_style(0, inside))
        for inside in sorted(set(rows["in_reference"]), reverse=True)
    ]
    band = first["reference_u"] and 2 * first["reference_u"]
    if band:
        keys.append((Patch(facecolor=canvas.BAND), f"{what} ± U"))
    caption = "Bars are the labs' expanded uncertainties, U = 2u."
    caption += f" Results are corrected for drift to {drift}." if drift else ""
    title, axis = f"Results: {place(first)}", measurand(comparison)
    return _bars(title, caption, rows, drawn, axis, keys, first["reference"], band)


def _bars(
    title: str,
    caption: str,
    rows: pl.DataFrame,
    drawn: pl.DataFrame,
    axis: str,
    keys: list[tuple[Artist, str]],
    level: float | None,
    band: float | None,
) -> Plot:
    canvas.check_count(drawn.height, _MOST, "results")
    drawn = drawn.with_columns(style=pl.col("series").rle_id())
    count = -(-drawn.height // _MOST_IN_A_ROW)
    strips = list(drawn.iter_slices(-(-drawn.height // count)))
    widest = max(map(_span, strips))
    longest = max(len(canvas.label(name)) for name in drawn["name"])
    room = (canvas.WIDTH - 1.2) / widest
    slant = 0 if longest * 0.078 < room else 45 if room > 0.26 else 90
    below = 0.3 + 0.078 * longest * math.sin(math.radians(slant))
    # A slanted name reaches to the left of its bar.
    reach = 0.078 * len(canvas.label(drawn["name"][0])) * math.cos(math.radians(slant or 90))
    legend = canvas.legend_height([text for _, text in keys])

    def draw(figure: Figure) -> None:
        panels = figure.subplots(len(strips), sharey=True, squeeze=False)[:, 0]
        for axes, strip in zip(panels, strips, strict=True):
            if level is not None:
                axes.axhline(level, color=canvas.INK, linewidth=0.9, zorder=2)
                if band:
                    axes.axhspan(level - band, level + band, color=canvas.BAND, linewidth=0)
            _strip(axes, strip, slant)
            axes.set(xlim=(-0.7, widest - 0.3), ylabel=axis)
        canvas.legend(figure, keys)
        left = max(canvas.room_for_y_axis(panels[0]), reach)
        canvas.set_margins(figure, left, below + legend, between=below)

    height = len(strips) * ((3.4 if count == 1 else 2.3) + below) + legend
    return Plot(title, caption, rows, (canvas.WIDTH, height), draw, sets_margins=True)


def _span(strip: pl.DataFrame) -> float:
    return strip.height + _SERIES_GAP * (strip["style"].n_unique() - 1)


def _strip(axes: Axes, strip: pl.DataFrame, slant: int) -> None:
    style = pl.col("style")
    strip = strip.with_columns(x=pl.int_range(pl.len()) + _SERIES_GAP * (style - style.min()))
    for (number, filled), part in strip.group_by("style", "filled", maintain_order=True):
        look = canvas.series_style(number, filled)
        canvas.error_bars(axes, part["x"], part, look)
    for start in strip.filter(style != style.shift())["x"]:
        axes.axvline(start - (1 + _SERIES_GAP) / 2, color=canvas.RULE, linewidth=0.8, zorder=1)
    ringed = strip.filter("ringed")
    if ringed.height:
        axes.plot(ringed["x"], ringed["y"], zorder=4, **canvas.RING)
    axes.set_xticks(
        strip["x"].to_list(),
        [canvas.label(name) for name in strip["name"]],
        size=8.5,
        rotation=slant,
        rotation_mode="anchor",
        ha="right" if slant else "center",
        va="center" if slant == 90 else "top",
    )
    for text, beyond in zip(axes.get_xticklabels(), strip["ringed"], strict=True):
        if beyond:
            text.set(fontweight="bold", color=canvas.ALERT)
    axes.grid(axis="y")
