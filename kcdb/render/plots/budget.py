"""Uncertainty budgets: one lab's components, or every lab's side by side."""

from textwrap import wrap
from typing import TYPE_CHECKING

import polars as pl
from matplotlib.figure import Figure

from kcdb.errors import NotFoundError
from kcdb.render.plots import canvas
from kcdb.render.plots.canvas import Drawing, Plot
from kcdb.render.plots.rows import about, named, one_point, place
from kcdb.render.rows import round_to_match

if TYPE_CHECKING:
    from kcdb.render.store import Store

_MOST_COLUMNS = 9
_MOST_BARS = 120


def budget(
    store: "Store",
    comparison: str,
    *,
    artefact: str | None = None,
    at: str | None = None,
    lab: str | None = None,
) -> Plot:
    """The uncertainty budgets at one point: of one lab, or the shares in those of all."""
    rows = store.budget(comparison, artefact=artefact, at=at, lab=lab, detail=True)
    if rows.is_empty():
        raise NotFoundError(
            "no-budget-to-plot",
            "{comparison} has no uncertainty budget to plot.",
            comparison=about(store, comparison)["comparison"],
        )
    return budget_plot(one_point(store, rows))


def budget_plot(rows: pl.DataFrame) -> Plot:
    drawn = named(rows).with_columns(pl.col("share").fill_null(0))
    if drawn["name"].n_unique() == 1:
        return _of_one_lab(rows, drawn)
    return _of_all_labs(rows, drawn)


def _percent(share: float) -> str:
    return "< 1 %" if 0 < share < 0.005 else f"{100 * share:.0f} %"


def _of_one_lab(rows: pl.DataFrame, drawn: pl.DataFrame) -> Plot:
    canvas.check_count(drawn.height, _MOST_BARS, "components")
    drawn = drawn.sort("u", descending=True, maintain_order=True)
    first = drawn.row(0, named=True)
    sizes = [float((drawn["u"] ** 2).sum()) ** 0.5, *drawn["u"]]
    names = ["Combined", *(canvas.label(name, 44) for name in drawn["component"])]
    texts = [round_to_match(u, u) for u in sizes]
    texts[1:] = [f"{u}  ({_percent(s)})" for u, s in zip(texts[1:], drawn["share"], strict=True)]

    def draw(figure: Figure) -> None:
        axes = figure.add_subplot()
        colours = [canvas.GREY] + [canvas.COLOURS[0]] * drawn.height
        axes.bar_label(axes.barh(range(len(sizes)), sizes, 0.62, color=colours), texts, padding=5)
        axes.set_yticks(range(len(sizes)), names)
        axes.get_yticklabels()[0].set_fontweight("bold")
        axes.set(xlabel=canvas.per("Standard uncertainty", first["unit"]))
        axes.set(xlim=(0, 1.25 * sizes[0] or 1), ylim=(len(sizes) - 0.4, -0.6))
        axes.grid(axis="x")

    return Plot(
        f"Uncertainty budget of {first['name']}: {place(first)}",
        "Each component's standard uncertainty, and its share of the variance. "
        "They are combined in quadrature.",
        rows,
        Drawing((canvas.WIDTH, 0.9 + 0.3 * len(sizes)), draw),
    )


def _of_all_labs(rows: pl.DataFrame, drawn: pl.DataFrame) -> Plot:
    labs = drawn["name"].unique(maintain_order=True).to_list()
    canvas.check_count(len(labs), _MOST_BARS, "labs", "lab")
    by_size = drawn.group_by("component", maintain_order=True).agg(pl.col("share").sum())
    columns = by_size.sort("share", descending=True, maintain_order=True)["component"].to_list()
    if len(columns) > _MOST_COLUMNS:
        columns = [*columns[: _MOST_COLUMNS - 1], "The rest together"]
    column = pl.col("component").replace_strict(
        columns, range(len(columns)), default=len(columns) - 1
    )
    share = pl.col("share")
    cells = (
        drawn.with_columns(column, leads=share == share.max().over("name"))
        .group_by("name", "component", maintain_order=True)
        .agg(share.sum(), pl.col("leads").any())
    )
    headings = ["\n".join(wrap(canvas.label(name, 40), 13)) for name in columns]

    def draw(figure: Figure) -> None:
        axes = figure.add_subplot()
        y = [labs.index(name) for name in cells["name"]]
        axes.barh(y, 0.94, 0.78, cells["component"], color="#f0f3f6")
        axes.barh(y, 0.94 * cells["share"], 0.78, cells["component"], color="#8fbbe0")
        for line, (_, x, part, leads) in zip(y, cells.rows(), strict=True):
            weight = "bold" if leads else "normal"
            axes.text(x + 0.04, line, _percent(part), va="center", size=8, weight=weight)
        axes.set_xticks(range(len(columns)), headings, ha="left", size=8)
        axes.set_yticks(range(len(labs)), [canvas.label(name, 20) for name in labs])
        axes.tick_params(length=0, labeltop=True, labelbottom=False)
        axes.spines[:].set_visible(False)
        axes.set(xlim=(-0.05, len(columns)), ylim=(len(labs) - 0.5, -0.5))

    return Plot(
        f"Uncertainty budgets: {place(rows.row(0, named=True))}",
        "Each component's share of the lab's variance. Bold marks its largest component.",
        rows,
        Drawing((canvas.WIDTH, 0.8 + 0.25 * len(labs)), draw),
    )
