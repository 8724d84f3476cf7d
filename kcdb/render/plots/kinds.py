"""The kinds of plot. Each takes a store, and its parameters are those of the command and route."""

from collections.abc import Callable

from kcdb.render.plots import budget, drift, history, labs, matrix, plane, ranges, residuals
from kcdb.render.plots.canvas import Plot

KINDS: dict[str, Callable[..., Plot]] = {
    "equivalence": labs.equivalence,
    "results": labs.results,
    "points": ranges.points,
    "drift": drift.drift,
    "matrix": matrix.matrix,
    "budget": budget.budget,
    "history": history.history,
    "pair": ranges.pair,
    "plane": plane.plane,
    "residuals": residuals.residuals,
}
