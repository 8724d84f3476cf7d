"""A lab's record over all its comparisons."""

from typing import TYPE_CHECKING

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from kcdb import notes
from kcdb.equivalence.intervals import EN_LIMIT
from kcdb.errors import NotFoundError
from kcdb.render.plots import canvas
from kcdb.render.plots.canvas import Drawing, Plot
from kcdb.render.plots.rows import (
    BEYOND,
)

if TYPE_CHECKING:
    from kcdb.render.store import Store

_MOST_COMPARISONS = 40


def history(store: "Store", lab: str, *, family: str | None = None) -> Plot:
    """A lab's En at each point of each comparison, oldest first."""
    rows = store.history(lab, family=family)
    drawn = rows.drop_nulls("en")
    if drawn.is_empty():
        raise NotFoundError("no-doe-to-plot", "{lab} has no DoE to plot.", lab=lab)
    groups = drawn.partition_by("comparison")
    if len(groups) > _MOST_COMPARISONS:
        notes.note(
            "history-cut",
            "The plot shows the latest {shown} of {count} comparisons. "
            "{--family} gives the others.",
            shown=_MOST_COMPARISONS,
            count=len(groups),
        )
        undated_first = sorted(groups, key=lambda group: group["date"].null_count() < group.height)
        groups = undated_first[-_MOST_COMPARISONS:]
        rows = rows.join(pl.concat(groups), on="comparison", how="semi", maintain_order="left")
    keys = [
        canvas.Key("a point", canvas.series_style(0)),
        canvas.Key("|En| ≤ 1", canvas.BAND),
    ]
    if rows.filter(BEYOND).height:
        keys.append(canvas.Key("|En| > 1", canvas.SMALL_RING))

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
        Drawing((7.0, 1.3 + len(groups) * (0.42 if len(groups) < 15 else 0.26)), draw),
    )
