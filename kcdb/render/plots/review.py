"""A CMC claim as a band around zero, with the lab's DoEs against the measurand."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from kcdb.errors import InputError, NotFoundError
from kcdb.render.plots import canvas
from kcdb.render.plots.canvas import Drawing, Plot
from kcdb.vocabulary.claims import Claim, Site, parse_span
from kcdb.vocabulary.units.parsing import parse_unit

if TYPE_CHECKING:
    from kcdb.render.store import Store

_STEPS = 60


def review(
    store: "Store",
    lab: str,
    *,
    code: str | None = None,
    claims: Path | str | None = None,
    table: str | None = None,
    rule: str = "kcdb",
    use: str | None = None,
    ignore: str | None = None,
) -> Plot:
    """One CMC claim of a lab, and its DoEs against the measurand."""
    rows = store.review(
        lab, code=code, claims=claims, table=table, rule=rule, use=use, ignore=ignore, detail=True
    )
    codes = rows["code"].unique(maintain_order=True).to_list()
    if len(codes) > 1:
        raise InputError(
            "plot-needs-claim",
            "This plot is for one claim. Give {--code}, as one of {codes}.",
            codes=codes[:20],
        )
    return claim_plot(rows)


def _band(rows: pl.DataFrame) -> tuple[Any, Any]:
    """Return the claim over its whole range. If it depends on more, return it at the results."""
    first = rows.row(0, named=True)
    at_results = rows.sort("measurand")["measurand", "claim_expanded_u"].to_numpy().T
    with suppress(InputError):
        span, unit = parse_span(first["range"]), parse_unit(first["unit"])
        low, high = ((end - span.unit.offset) / span.unit.factor for end in span[:2])
        claim = Claim(first["claim"], is_relative=unit.relative or None, unit=unit, span=span)

        def claimed(x: float) -> float:
            found = claim.at(Site(span.unit, "", x, abs(x) or 1e-30))
            return min(found.u) * found.to_claim * claim.coverage_factor

        if np.allclose([claimed(x) for x in at_results[0]], at_results[1], rtol=0.02):
            steps = np.geomspace if _is_wide(low, high) else np.linspace
            x = steps(low, high, _STEPS)
            return x, np.array([claimed(value) for value in x])
    return at_results[0], at_results[1]


def _is_wide(low: float, high: float) -> bool:
    return low > 0 and high > 50 * low


def claim_plot(rows: pl.DataFrame) -> Plot:
    """Draw the rows of one claim, as ``review`` gives them in detail."""
    drawn = rows.drop_nulls(["measurand", "d"])
    if drawn.is_empty():
        raise NotFoundError("no-evidence-to-plot", "No result can be drawn beside this claim.")
    first = drawn.row(0, named=True)
    drawn = drawn.filter(unit=first["unit"])
    x, half = _band(drawn)
    names = drawn["comparison"].unique(maintain_order=True).to_list()
    keys = [canvas.Key(name, canvas.series_style(n)) for n, name in enumerate(names)]
    keys.append(canvas.Key("± the claim", canvas.BAND))
    failing = drawn.filter(evidence="not supported")
    if failing.height:
        keys.append(canvas.Key("does not support it", canvas.RING))

    def draw(figure: Figure) -> None:
        quantity = canvas.label(first["quantity"] or "measurand", 40)
        axes = figure.add_subplot(
            xlabel=canvas.per(quantity[0].upper() + quantity[1:], first["range_unit"]),
            ylabel=canvas.per("D", first["unit"]),
        )
        if np.ptp(x):
            axes.fill_between(x, -half, half, color=canvas.BAND, linewidth=0)
        else:
            axes.vlines(x, -half, half, color=canvas.BAND, linewidth=30)
            axes.set_xticks(x[:1], [f"{x[0]:.6g}"])
        axes.axhline(0, color=canvas.INK, linewidth=0.9)
        for (name, counts), part in drawn.group_by("comparison", "counts", maintain_order=True):
            bars = part.select("measurand", "d", "expanded_u", above="expanded_u").rows()
            canvas.error_bars(axes, bars, canvas.series_style(names.index(name), counts))
        axes.plot(failing["measurand"], failing["d"], zorder=4, **canvas.RING)
        if _is_wide(x.min(), x.max()):
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.grid(axis="y")
        canvas.legend(figure, keys)

    return Plot(
        f"{first['lab']}, claim {first['code']}: {first['verdict']}",
        f"The claim is {first['claim']}, from {first['range']}. Bars are the DoEs' U (k = 2). "
        "An open mark gives way to another result.",
        rows,
        Drawing((canvas.WIDTH, 3.4 + canvas.legend_height(keys)), draw),
    )
