"""The kinds of plot. Each takes a store, and its parameters are those of the command and route."""

from collections.abc import Callable

from kcdb.render.plots import budget, labs, matrix, trends
from kcdb.render.plots.canvas import Plot

KINDS: dict[str, Callable[..., Plot]] = {
    "equivalence": labs.equivalence,
    "results": labs.results,
    "points": trends.points,
    "drift": trends.drift,
    "matrix": matrix.matrix,
    "budget": budget.budget,
    "history": trends.history,
}
