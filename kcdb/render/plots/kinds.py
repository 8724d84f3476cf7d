"""The kinds of plot. Each takes a store, and its parameters are those of the command and route."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any

from kcdb import notes
from kcdb.render.plots import budget, drift, history, labs, matrix, plane, ranges, residuals, review
from kcdb.render.plots.canvas import Plot

_DRAWN: dict[str, Callable[..., Plot]] = {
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
    "review": review.review,
}


def _with_stage(kind: Callable[..., Plot]) -> Callable[..., Plot]:
    """A plot travels alone, so its caption says if it shows a draft."""

    @wraps(kind)
    def marked(*arguments: Any, **options: Any) -> Plot:
        heard: dict[notes.Note, None] = {}
        try:
            with notes.listening(heard.setdefault):
                plot = kind(*arguments, **options)
        finally:
            for note in heard:
                notes.repeat(note)
        stages = [note.plain for note in heard if note.code == "comparison-is-draft"]
        return replace(plot, caption=" ".join([*stages, plot.caption]))

    return marked


KINDS = {name: _with_stage(kind) for name, kind in _DRAWN.items()}
