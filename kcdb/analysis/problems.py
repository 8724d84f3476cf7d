"""Faults in a comparison's inputs that only the analysis can see."""

from collections.abc import Callable
from typing import Any

import polars as pl

from kcdb.errors import InputError
from kcdb.messages import Message

Row = dict[str, Any]


class AnalysisError(InputError):
    """Some comparisons of a batch cannot be analysed. ``problems`` says why, for each."""

    def __init__(self, problems: dict[str, Message]) -> None:
        super().__init__(problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(f"{name}: {why}" for name, why in self.problems.items())


def refuse(offenders: pl.DataFrame, why: Callable[[Row], Message]) -> None:
    """Raise for every comparison that has a row in ``offenders``, describing its first."""
    if offenders.height:
        order = [name for name in ("comparison", "p", "lab") if name in offenders.columns]
        first = offenders.sort(order).unique("comparison", keep="first", maintain_order=True)
        raise AnalysisError({row["comparison"]: why(row) for row in first.to_dicts()})


def at(row: Row) -> str:
    """Name a row's artefact and point, to follow a word in a message."""
    artefact, point = row["artefact"], row["point"]
    return (f" for {artefact}" if artefact else "") + (f" at {point}" if point else "")
