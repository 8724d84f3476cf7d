"""The residuals of a calibration line, in its values and in its responses."""

from typing import TYPE_CHECKING

import polars as pl
from matplotlib.figure import Figure

from kcdb.errors import NotFoundError
from kcdb.render.plots import canvas
from kcdb.render.plots.canvas import Drawing, Plot
from kcdb.render.plots.rows import named, one_point, place
from kcdb.stats.calibration import LARGEST_ADJUSTMENT

if TYPE_CHECKING:
    from kcdb.render.store import Store

_MOST_RESULTS = 80
_AXES = {"value_residual": "Value: residual / u", "response_residual": "Response: residual / u"}


def is_on_line(rows: pl.DataFrame) -> bool:
    return "value_residual" in rows.columns and rows["value_residual"].count() > 0


def residuals(store: "Store", comparison: str, *, at: str | None = None) -> Plot:
    """How far a calibration line adjusts each value and response, in standard uncertainties."""
    rows = store.results(comparison, at=at).filter(kind="measured")
    if not is_on_line(rows):
        raise NotFoundError(
            "no-calibration-line", "{name} has no calibration line.", name=comparison
        )
    one_point(store, rows.with_columns(artefact=pl.lit("")))
    return line_plot(rows)


def line_plot(rows: pl.DataFrame) -> Plot:
    """Draw the results of a store at one point."""
    where = place(rows.row(0, named=True) | {"artefact": ""})
    return residuals_plot(named(rows), f"Residuals of the calibration line: {where}")


def residuals_plot(rows: pl.DataFrame, title: str) -> Plot:
    """Draw results that have the column ``name``, in the order of their values."""
    canvas.check_count(rows.height, _MOST_RESULTS, "results")
    drawn = rows.sort("value", maintain_order=True).with_row_index("x")
    names = [canvas.label(f"{name}, {value:.6g}") for name, value in drawn["name", "value"].rows()]
    keys = [
        canvas.Key("in the fit" if inside else "not in the fit", canvas.series_style(0, inside))
        for inside in sorted(set(rows["in_reference"]), reverse=True)
    ]
    keys.append(canvas.Key(f"within {LARGEST_ADJUSTMENT:g} u", canvas.BAND))

    def draw(figure: Figure) -> None:
        panels = figure.subplots(2, sharex=True)
        for axes, (column, label) in zip(panels, _AXES.items(), strict=True):
            axes.axhspan(-LARGEST_ADJUSTMENT, LARGEST_ADJUSTMENT, color=canvas.BAND, linewidth=0)
            axes.axhline(0, color=canvas.INK, linewidth=0.9)
            for (inside,), part in drawn.group_by("in_reference", maintain_order=True):
                axes.plot(part["x"], part[column], **canvas.series_style(0, inside))
            axes.set(ylabel=label, xlim=(-0.7, drawn.height - 0.3))
        panels[1].set_xticks(drawn["x"], names, rotation=0 if len(names) < 8 else 90, size=8.5)
        panels[1].set_xlabel(canvas.per("Lab, and its value", rows["unit"][0]))
        canvas.legend(figure, keys)

    below = 0 if len(names) < 8 else 0.075 * max(map(len, names))
    caption = "Each number less its adjusted value on the line, over its standard uncertainty."
    size = canvas.WIDTH, 4.4 + below + canvas.legend_height(keys)
    return Plot(title, caption, rows.drop("name"), Drawing(size, draw))
