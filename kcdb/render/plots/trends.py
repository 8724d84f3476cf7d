"""Plots along a scale: DoEs against the point, results against time, and a lab's record."""

from collections.abc import Iterable
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullFormatter

from kcdb import notes
from kcdb.errors import NotFoundError
from kcdb.render.plots import canvas
from kcdb.render.plots.canvas import Plot
from kcdb.render.plots.labs import measurand, measured, reference_at
from kcdb.render.plots.rows import (
    BEYOND,
    EN_LIMIT,
    against,
    bars_mean,
    exactly,
    in_plot_unit,
    named,
    only_warnings,
    place,
    stored,
)
from kcdb.stats.sample import Floats
from kcdb.vocabulary.units.parsing import parse_unit

if TYPE_CHECKING:
    from kcdb.store import Store

_MOST_PANELS = 120
_MOST_COMPARISONS = 40
_STEPS = [1, 2, 5, 10]


def points(
    store: "Store",
    comparison: str,
    *,
    artefact: str | None = None,
    lab: str | None = None,
    basis: str | None = None,
    coverage: float | None = None,
) -> Plot:
    """Each lab's DoE against the pressure or other point, in a panel of its own."""
    rows = store.doe(
        comparison,
        artefact=artefact,
        lab=lab,
        basis=basis or _widest_basis(store, comparison),
        coverage=coverage,
    )
    first = rows.row(0, named=True)
    drawn, unit = in_plot_unit(rows)
    drawn, across, ticks = _on_a_scale(drawn, stored(store, "point", [first["comparison"]]))
    drawn = named(drawn.with_columns(series="artefact", artefact=pl.lit("")))
    panels = drawn.partition_by("name")
    canvas.check_count(len(panels), _MOST_PANELS, "labs", "Give --lab.")
    series = drawn["series"].unique(maintain_order=True).to_list()
    keys = [canvas.key(name, canvas.series_style(n)) for n, name in enumerate(series)]
    keys = keys * (len(keys) > 1)
    if drawn.filter(BEYOND).height:
        keys.append(canvas.key("|D| > U", canvas.SMALL_RING))
    columns = min(len(panels), 2 if len(panels) == 4 else 3 if len(panels) < 13 else 5)
    lines = -(-len(panels) // columns)
    x = drawn["x"].to_numpy()

    def draw(figure: Figure) -> None:
        # The limits are set by hand, since Matplotlib's shared axes take quadratic time.
        low = min(0, (drawn["y"] - drawn["half"]).to_numpy().min())
        high = max(0, (drawn["y"] + drawn["half"]).to_numpy().max())
        for number, panel in enumerate(panels):
            axes = figure.add_subplot(lines, columns, number + 1)
            if ticks:
                axes.set_xticks(range(len(ticks)), ticks, rotation=90, size=8)
            elif x.min() > 0 and x.max() > 50 * x.min():
                axes.set_xscale("log")
                axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
                axes.xaxis.set_minor_formatter(NullFormatter())
            else:
                axes.xaxis.set_major_locator(MaxNLocator(14 // columns + 1, steps=_STEPS))
            axes.update_datalim([(x.min(), low), (x.max(), high)])
            _panel(axes, panel, series)
            axes.tick_params(
                labelleft=number % columns == 0, labelbottom=number + columns >= len(panels)
            )
            if number % columns == 0:
                axes.set_ylabel(canvas.per("D", unit))
            if number + columns >= len(panels):
                axes.set_xlabel(across)
        canvas.legend(figure, keys)

    height = (3.4 if lines == 1 else (1.75 if columns < 5 else 1.25) * lines + 0.5) + 0.07 * max(
        map(len, ticks), default=0
    )
    return Plot(
        f"Degrees of equivalence over the range: {first['comparison']}",
        f"D is {against(first)}. {bars_mean(rows)}",
        rows,
        (canvas.WIDTH, height + canvas.legend_height([text for _, text in keys])),
        draw,
    )


def _widest_basis(store: "Store", comparison: str) -> str | None:
    """Choose a comparison's own DoEs where it has them, since links often hold at few points."""
    try:
        with only_warnings():
            store.doe(comparison, basis="own")
    except NotFoundError:
        return None
    return "own"


def _on_a_scale(rows: pl.DataFrame, known: pl.DataFrame) -> tuple[pl.DataFrame, str, list[str]]:
    """Add ``x``. Return the axis's label too, and its ticks if the points are not on one scale."""
    known = known.join(rows, on="point_id", how="semi").sort("point_si", "point_id")
    if known["point_si"].null_count() or known["point_dimension"].n_unique() > 1:
        labels = rows["point"].unique(maintain_order=True).to_list()
        x = pl.col("point").replace_strict(labels, range(len(labels)), return_dtype=pl.Float64)
        return rows.with_columns(x=x), "", [canvas.label(text, 16) for text in labels]
    text = known["point_unit"][-1]
    unit = parse_unit(text)
    x = (pl.col("point_si") - unit.offset) / unit.factor
    is_pressure = unit.dimension == parse_unit("Pa").dimension
    return rows.with_columns(x=x), canvas.per("Pressure" if is_pressure else "Point", text), []


def _panel(axes: Axes, rows: pl.DataFrame, series: list[str]) -> None:
    axes.axhline(0, color=canvas.INK, linewidth=0.8)
    for (name,), part in rows.group_by("series", maintain_order=True):
        style = canvas.series_style(series.index(name), size=3.8)
        axes.errorbar(part["x"], part["y"], part["half"], elinewidth=0.8, zorder=3, **style)
    beyond = rows.filter(BEYOND)
    axes.plot(beyond["x"], beyond["y"], zorder=4, **canvas.SMALL_RING)
    axes.set_title(canvas.label(rows["name"][0], 18), y=1)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=_STEPS))
    axes.tick_params(labelsize=8)
    axes.grid(axis="y")


def drift(
    store: "Store", comparison: str, *, artefact: str | None = None, at: str | None = None
) -> Plot:
    """A comparison's results at one point against their dates, with the stated drift."""
    every = measured(store, comparison, artefact, at)
    first = every.row(0, named=True)
    rows = every.drop_nulls("date").sort("date", maintain_order=True)
    if rows.is_empty():
        raise NotFoundError(
            f"The results of {first['comparison']} have no dates. Give its recipe a date column "
            "or a [[schedule]]."
        )
    if rows.height < every.height:
        notes.note(f"{every.height - rows.height} results have no date, and are not drawn.")
    canvas.check_count(rows.height, _MOST_PANELS, "results", "The table holds them all.")
    drawn = named(rows).with_columns(repeated=pl.len().over("lab") > 1)
    x = _days(rows["date"])
    ends = np.array([x.min(), x.max()]) + np.array([-1, 1]) * max(15, 0.04 * np.ptp(x))
    shift = pl.int_range(pl.len()).over("date") - (pl.len().over("date") - 1) / 2
    aside = drawn.select(shift).to_series().to_numpy()
    x = x + aside * np.ptp(ends) * min(0.008, 0.03 / max(1, aside.max()))
    order = np.argsort(x, kind="stable")
    x, drawn = x[order], drawn[order]
    reference, rate = reference_at(store, first), _stated_drift(store, rows)
    keys = [
        canvas.key("a lab that measured again" if again else "result", canvas.series_style(again))
        for again in sorted(set(drawn["repeated"]))
    ]
    line: dict[str, Any] = {"color": canvas.INK, "linewidth": 0.9}
    if reference:
        keys.append(canvas.key("reference value" + ", with the stated drift" * bool(rate), line))
    dashed: dict[str, Any] = {"color": canvas.COLOURS[1], "linewidth": 1, "linestyle": "--"}
    with only_warnings():
        fits = store.stability(first["comparison"], **exactly(first), detail=True)
    fits = fits.filter(point_id=first["point_id"]).drop_nulls("fitted").sort("date")
    if fits.height:
        keys.append(canvas.key("line through such a lab's results", dashed))
    longest = max(len(canvas.label(name, 18)) for name in drawn["name"])
    axis = measurand(store, first)

    def draw(figure: Figure) -> None:
        axes = figure.add_subplot()
        for again in set(drawn["repeated"]):
            part = drawn["repeated"] == again
            y, half = drawn.filter(part)["value", "expanded_u"]
            canvas.error_bars(axes, x[part.to_numpy()], y, half, canvas.series_style(again))
        if reference:
            per_day, to = rate or (0.0, date.min)
            since = ends - _days([to])
            axes.plot(ends, reference["value"] + per_day * since, **line)
        for fit in fits.partition_by("lab"):
            axes.plot(_days(fit["date"]), fit["fitted"], **dashed)
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        form = "%Y-%m" if np.ptp(ends) > 150 else "%Y-%m-%d"
        axes.xaxis.set_major_formatter(dates.DateFormatter(form))  # type: ignore[no-untyped-call]
        axes.set(xlim=tuple(ends), xlabel="Date of measurement", ylabel=axis)
        axes.grid(axis="y")
        _name_above(axes, (x - ends[0]) / np.ptp(ends), drawn["name"].to_list())
        canvas.legend(figure, keys)

    return Plot(
        f"Results against time: {place(first)}",
        "Results are as measured, without any correction for drift. Bars are U = 2u."
        + " Results of one date stand side by side." * bool(aside.any()),
        rows,
        (canvas.WIDTH, 4.3 + 0.07 * longest),
        draw,
    )


def _days(days: Iterable[date]) -> Floats:
    return np.array(dates.date2num(list(days)))  # type: ignore[no-untyped-call]


def _stated_drift(store: "Store", rows: pl.DataFrame) -> tuple[float, date] | None:
    """Return the drift per day that the analysis applied, and the date that it corrected to."""
    to = stored(store, "method", [rows["comparison"][0]])["drift_to"][0]
    if to is None:
        return None
    days = _days(rows["date"]) - _days([to])
    far = int(np.abs(days).argmax())
    return (rows["value"][far] - rows["corrected"][far]) / (days[far] or 1), to


def _name_above(axes: Axes, places: Floats, names: list[str]) -> None:
    """Write each name above its result, moved aside where dates are close, on a thin leader."""
    step = min(0.019, 1 / len(names))
    spread = places.copy()
    for n in range(1, len(spread)):
        spread[n] = max(spread[n], spread[n - 1] + step)
    spread = np.minimum(spread, 1 - step * np.arange(len(spread))[::-1])
    faint = {"color": "#c3ccd4", "linewidth": 0.5, "clip_on": False, "transform": axes.transAxes}
    for name, at, moved in zip(names, places, spread, strict=True):
        axes.plot([at, at, moved], [0, 1, 1.04], zorder=1, **faint)  # type: ignore[arg-type]
        axes.text(
            *(moved, 1.05, canvas.label(name, 18)),
            transform=axes.transAxes,
            size=min(8, step * 480),
            rotation=90,
            rotation_mode="anchor",
            va="center",
        )


def history(store: "Store", lab: str, *, family: str | None = None) -> Plot:
    """A lab's En at each point of each comparison, oldest first."""
    rows = store.history(lab, family=family)
    drawn = rows.drop_nulls("en")
    if drawn.is_empty():
        raise NotFoundError(f"{lab} has no DoE to plot.")
    groups = drawn.partition_by("comparison")
    if len(groups) > _MOST_COMPARISONS:
        notes.note(
            f"The plot shows the latest {_MOST_COMPARISONS} of {len(groups)} comparisons. "
            "--family gives the others."
        )
        undated_first = sorted(groups, key=lambda group: group["date"].null_count() < group.height)
        groups = undated_first[-_MOST_COMPARISONS:]
        rows = rows.join(pl.concat(groups), on="comparison", how="semi", maintain_order="left")
    keys = [
        canvas.key("a point", canvas.series_style(0)),
        (Patch(facecolor=canvas.BAND), "|En| ≤ 1"),
    ]
    if rows.filter(BEYOND).height:
        keys.append(canvas.key("|En| > 1", canvas.SMALL_RING))

    def draw(figure: Figure) -> None:
        axes = figure.add_subplot()
        axes.axvspan(-1, 1, color=canvas.BAND, linewidth=0)
        axes.axvline(0, color=canvas.INK, linewidth=0.8)
        labels = []
        for number, group in enumerate(groups):
            en = group["en"].to_numpy()
            y = number + (np.linspace(-0.25, 0.25, len(en)) if len(en) > 1 else np.zeros(1))
            axes.plot(en, y, **canvas.series_style(0, size=4.5))
            axes.plot(en[abs(en) > EN_LIMIT], y[abs(en) > EN_LIMIT], **canvas.SMALL_RING)
            day = group["date"].drop_nulls().sort()
            when = day[0].year if len(day) else "undated"
            labels.append(f"{canvas.label(group['comparison'][0])}  ·  {when}")
        axes.set_yticks(range(len(groups)), labels)
        reach = max(1.5, 1.08 * np.abs(rows["en"].drop_nulls().to_numpy()).max())
        axes.set(xlim=(-reach, reach), ylim=(len(groups) - 0.4, -0.6), xlabel="En = D / U")
        axes.grid(axis="y", color="#c3ccd4", linestyle=":")
        canvas.legend(figure, keys)

    return Plot(
        f"The record of {rows['lab'][0]}",
        "En of each DoE (k = 2): linked where the point is linked, else the comparison's own. "
        "Comparisons are in the order of their dates.",
        rows,
        (7.0, 1.3 + len(groups) * (0.42 if len(groups) < 15 else 0.26)),
        draw,
    )
