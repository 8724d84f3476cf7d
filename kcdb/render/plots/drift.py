"""Results against their dates."""

from collections.abc import Iterable
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from kcdb import notes
from kcdb.errors import NotFoundError
from kcdb.render.plots import canvas
from kcdb.render.plots.canvas import Drawing, Plot
from kcdb.render.plots.labs import measurand, measured
from kcdb.render.plots.rows import about, exactly, named, one_point, place
from kcdb.render.remarks import only_warnings

if TYPE_CHECKING:
    from kcdb.render.store import Store

_MOST_RESULTS = 120


def drift(
    store: "Store", comparison: str, *, artefact: str | None = None, at: str | None = None
) -> Plot:
    """A comparison's results at one point against their dates, with the drift that was applied."""
    results = one_point(store, measured(store, comparison, artefact, at))
    return drift_plot(store, results, about(store, comparison))


def drift_plot(store: "Store", results: pl.DataFrame, described: dict[str, Any]) -> Plot:
    """Draw one point of what ``measured`` returns."""
    first = results.row(0, named=True)
    rows = results.drop_nulls("date").sort("date", maintain_order=True)
    if rows.is_empty():
        raise NotFoundError(
            "no-dates-to-plot",
            "The results of {comparison} have no dates. Give its recipe a date column or a "
            "[[schedule]].",
            comparison=first["comparison"],
        )
    undated = results.height - rows.height
    if undated:
        notes.note(
            "undated-not-drawn", "{count} results have no date, and are not drawn.", count=undated
        )
    canvas.check_count(rows.height, _MOST_RESULTS, "results")
    drawn = named(rows).with_columns(
        y="value", below="expanded_u", above="expanded_u", repeated=pl.len().over("lab") > 1
    )
    x = _days(rows["date"])
    ends = np.array([x.min(), x.max()]) + np.array([-1, 1]) * max(15, 0.04 * np.ptp(x))
    # Results of one date are moved apart.
    shift = pl.int_range(pl.len()).over("date") - (pl.len().over("date") - 1) / 2
    aside = drawn.select(shift).to_series().to_numpy()
    x = x + aside * np.ptp(ends) * min(0.008, 0.03 / max(1, aside.max()))
    order = np.argsort(x, kind="stable")
    x, drawn = x[order], drawn.with_columns(x=x)[order]
    reference, rate = first["reference"], _applied_drift(rows, described["drift_to"])
    keys = [
        canvas.Key("a lab that measured again" if again else "result", canvas.series_style(again))
        for again in sorted(set(drawn["repeated"]))
    ]
    line: dict[str, Any] = {"color": canvas.INK, "linewidth": 0.9}
    if reference is not None:
        text = "reference value, with the drift" if rate else "reference value"
        keys.append(canvas.Key(text, line))
    dashed: dict[str, Any] = {"color": canvas.COLOURS[1], "linewidth": 1, "linestyle": "--"}
    fits = _fits(store, first) if drawn["repeated"].any() else []
    if fits:
        keys.append(canvas.Key("line through such a lab's results", dashed))
    longest = max(len(canvas.label(name, 18)) for name in drawn["name"])
    axis = measurand(described)

    def draw(figure: Figure) -> None:
        axes = figure.add_subplot()
        for again in set(drawn["repeated"]):
            part = drawn.filter(repeated=again)
            canvas.error_bars(axes, part[canvas.BAR].rows(), canvas.series_style(again))
        if reference is not None:
            per_day, to = rate or (0.0, date.min)
            since = ends - _days([to])
            axes.plot(ends, reference + per_day * since, **line)
        for fit in fits:
            axes.plot(_days(fit["date"]), fit["fitted"], **dashed)
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        form = "%Y-%m" if np.ptp(ends) > 150 else "%Y-%m-%d"
        axes.xaxis.set_major_formatter(dates.DateFormatter(form))  # type: ignore[no-untyped-call]
        axes.set(xlim=tuple(ends), xlabel="Date of measurement", ylabel=axis)
        axes.grid(axis="y")
        _name_above(axes, (x - ends[0]) / np.ptp(ends), drawn["name"].to_list())
        canvas.legend(figure, keys)

    caption = "Results are as measured, without any correction for drift. Bars are U = 2u."
    if aside.any():
        caption += " Results of one date stand side by side."
    return Plot(
        f"Results against time: {place(first)}",
        caption,
        rows,
        Drawing((canvas.WIDTH, 4.3 + 0.07 * longest), draw),
    )


def _fits(store: "Store", point: dict[str, Any]) -> list[pl.DataFrame]:
    """Return the line through the results of each lab that measured again."""
    with only_warnings():
        fits = store.stability(point["comparison"], **exactly(point), detail=True)
    fits = fits.filter(point_id=point["point_id"]).drop_nulls("fitted")
    return fits.sort("date").partition_by("lab")


def _days(days: Iterable[date]) -> NDArray[np.float64]:
    return np.array(dates.date2num(list(days)))  # type: ignore[no-untyped-call]


def _applied_drift(rows: pl.DataFrame, to: date | None) -> tuple[float, date] | None:
    """Return the drift per day that the analysis applied, and the date that it corrected to."""
    if to is None:
        return None
    days = _days(rows["date"]) - _days([to])
    far = int(np.abs(days).argmax())
    return (rows["value"][far] - rows["corrected"][far]) / (days[far] or 1), to


def _name_above(axes: Axes, places: NDArray[np.float64], names: list[str]) -> None:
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
            moved,
            1.05,
            canvas.label(name, 18),
            transform=axes.transAxes,
            size=min(8, step * 480),
            rotation=90,
            rotation_mode="anchor",
            va="center",
        )
