"""The kinds of plot. Each takes a store, and its parameters are those of the command and route."""

from collections.abc import Callable

from kcdb.render import plot_budget, plot_labs, plot_matrix, plot_trends
from kcdb.render.canvas import Plot

KINDS: dict[str, Callable[..., Plot]] = {
    "equivalence": plot_labs.equivalence,
    "results": plot_labs.results,
    "points": plot_trends.points,
    "drift": plot_trends.drift,
    "matrix": plot_matrix.matrix,
    "budget": plot_budget.budget,
    "history": plot_trends.history,
}
