"""A pair of labs, and cells that cannot be placed."""

from math import hypot

import numpy as np

from kcdb.analysis.audit.declaration import Case, Quantity, Rule, printed_en
from kcdb.analysis.audit.outcomes import Floats
from kcdb.analysis.audit.terms import Terms

STAGE = 50
_BOTH = "expanded_u expanded_u"


def _quadrature(_: Case, a: float, b: float) -> float:
    return hypot(a, b)


def _does_in_quadrature(t: Terms) -> Floats:
    a, b = (t.row("own_u", at) * t.to_here(at) for at in (t.a, t.b))
    return np.asarray(np.hypot(a, b))


_OF_DOES = Quantity(
    "does_expanded_u",
    "two DoEs' U in quadrature",
    "difference",
    "pair",
    _does_in_quadrature,
    uncertainty="expanded",
)

QUANTITIES = [
    Quantity(
        "pair_d",
        "one lab minus another",
        "difference",
        "pair",
        lambda t: t.pair("d"),
        rules=(Rule(lambda _, a, b: a - b, "d d"),),
        is_odd=True,
    ),
    Quantity(
        "pair_expanded_u",
        "a pair's expanded uncertainty",
        "difference",
        "pair",
        lambda t: t.pair("u"),
        uncertainty="expanded",
        rules=(
            Rule(_quadrature, _BOTH, lambda case: case.in_quadrature),
            Rule(
                _quadrature,
                _BOTH,
                lambda case: not (case.in_quadrature or case.linked),
                kind="habit",
                cause="does_in_quadrature",
            ),
            # Whatever their correlation, |u₁ − u₂| ≤ u(d₁ − d₂) ≤ u₁ + u₂.
            Rule(lambda _, a, b: max(a, b), _BOTH, lambda case: not case.has_common, kind="bound"),
        ),
        mistaken_for=(("does_in_quadrature", _OF_DOES),),
    ),
    Quantity(
        "pair_en",
        "a pair's d/U",
        "number",
        "pair",
        lambda t: t.pair("en"),
        rules=(Rule(printed_en, "pair_d pair_expanded_u"),),
        is_odd=True,
    ),
    Quantity("unreadable", "a number that cannot be placed", "number", "any", is_counted_only=True),
]
