"""Plots with a bar for each lab: the graph of equivalence, and results with the reference band."""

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
    against,
    bars_mean,
    family_degrees,
    in_plot_unit,
    member_of,
    named,
    one_point,
    place,
    stored,
)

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
) -> Plot:
    """The graph of equivalence of a comparison's family at one point, as the KCDB draws it."""
    chosen = store.doe(comparison, artefact=artefact, at=at, basis=basis, coverage=coverage)
    chosen = one_point(store, chosen)
    rows = family_degrees(store, chosen, coverage)
    first = rows.row(0, named=True)
    linked = " and linked comparisons" * (rows["comparison"].n_unique() > 1)
    where = place(first | {"artefact": ""} if linked else first)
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
        keys.append(canvas.key("|D| > U", canvas.RING))
    shown = rows.drop("name", "series")
    return _bars(title, caption, shown, drawn, canvas.per("D", unit), keys, 0.0, None)


def measured(store: "Store", comparison: str, artefact: str | None, at: str | None) -> pl.DataFrame:
    """Return the measured results at one point, with ``corrected``, and U for k = 2."""
    rows = store.results(comparison, artefact=artefact, at=at).filter(kind="measured")
    if rows.is_empty():
        name = member_of(store, comparison)["comparison"]
        raise NotFoundError(f"{name} has no measured results{' there' * bool(at or artefact)}.")
    rows = one_point(store, rows)
    degrees = stored(store, "degree", [rows["comparison"][0]]).select(
        "point_id", "entry_id", "corrected", counted="in_reference"
    )
    days = stored(store, "entry_date", [rows["comparison"][0]]).select("entry_id", day="date")
    rows = rows.join(days, on="entry_id", how="left", maintain_order="left")
    rows = rows.with_columns(date=pl.coalesce("date", "day"))
    return rows.join(
        degrees, on=["point_id", "entry_id"], how="left", maintain_order="left"
    ).select(
        *("comparison", "artefact", "point", "lab", "run", "date", "value", "u"),
        expanded_u=2 * pl.col("u"),
        corrected=pl.coalesce("corrected", "value"),
        unit="unit",
        in_reference=pl.coalesce("counted", "in_reference"),
        point_id="point_id",
    )


def reference_at(store: "Store", row: dict[str, Any]) -> dict[str, Any] | None:
    found = stored(store, "reference_value", [row["comparison"]])
    return next(
        found.filter(point_id=row["point_id"]).drop_nulls("value").iter_rows(named=True), None
    )


def measurand(store: "Store", row: dict[str, Any]) -> str:
    quantity = stored(store, "revision", [row["comparison"]])["quantity"][0] or "value"
    return canvas.per(canvas.label(quantity[0].upper() + quantity[1:], 36), row["unit"])


def results(
    store: "Store", comparison: str, *, artefact: str | None = None, at: str | None = None
) -> Plot:
    """A comparison's results at one point, with the reference value and its band."""
    rows = measured(store, comparison, artefact, at)
    first = rows.row(0, named=True)
    method = stored(store, "method", [first["comparison"]]).row(0, named=True)
    drift = method["drift_to"]
    drawn = named(rows).with_columns(
        y="corrected" if drift else "value",
        half="expanded_u",
        series=pl.lit(""),
        filled="in_reference",
        ringed=False,
    )
    reference = reference_at(store, first) or {"value": None, "u": None}
    fitted = method["reference_method"] == "gls"
    what = "fitted value" if fitted else "reference value"
    keys = [
        canvas.key(f"{'in' if inside else 'not in'} the {what}", canvas.series_style(0, inside))
        for inside in sorted(set(rows["in_reference"]), reverse=True)
    ]
    band = reference["u"] and 2 * reference["u"]
    if band:
        keys.append((Patch(facecolor=canvas.BAND), f"{what} ± U"))
    caption = "Bars are the labs' expanded uncertainties, U = 2u."
    caption += f" Results are corrected for drift to {drift}." if drift else ""
    rows = rows.with_columns(
        reference=pl.lit(reference["value"], pl.Float64),
        reference_u=pl.lit(reference["u"], pl.Float64),
    )
    axis = measurand(store, first)
    return _bars(
        f"Results: {place(first)}", caption, rows, drawn, axis, keys, reference["value"], band
    )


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
    canvas.check_count(drawn.height, _MOST, "results", "The table holds them all.")
    drawn = drawn.with_columns(style=pl.col("series").rle_id())
    count = -(-drawn.height // _MOST_IN_A_ROW)
    strips = list(drawn.iter_slices(-(-drawn.height // count)))
    widest = max(map(_span, strips))
    longest = max(len(canvas.label(name)) for name in drawn["name"])
    room = (canvas.WIDTH - 1.2) / widest
    slant = 0 if longest * 0.078 < room else 45 if room > 0.26 else 90
    below = 0.072 * longest * slant / 100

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

    height = len(strips) * ((3.7 if count == 1 else 2.6) + below)
    height += canvas.legend_height([text for _, text in keys])
    return Plot(title, caption, rows, (canvas.WIDTH, height), draw)


def _span(strip: pl.DataFrame) -> float:
    return strip.height + _SERIES_GAP * (strip["style"].n_unique() - 1)


def _strip(axes: Axes, strip: pl.DataFrame, slant: int) -> None:
    style = pl.col("style")
    strip = strip.with_columns(x=pl.int_range(pl.len()) + _SERIES_GAP * (style - style.min()))
    for (number, filled), part in strip.group_by("style", "filled", maintain_order=True):
        look = canvas.series_style(number, filled)
        canvas.error_bars(axes, part["x"], part["y"], part["half"], look)
    for start in strip.filter(style != style.shift())["x"]:
        axes.axvline(start - (1 + _SERIES_GAP) / 2, color=canvas.RULE, linewidth=0.8, zorder=1)
    ringed = strip.filter("ringed")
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
