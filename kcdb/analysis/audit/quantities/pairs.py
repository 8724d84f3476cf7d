"""A pair of labs, by the rule of ``queries/pairs_of.sql``; and cells that cannot be placed."""

import numpy as np

from kcdb.analysis.audit.declaration import Case, Quantity, Rule
from kcdb.analysis.audit.outcomes import Floats
from kcdb.analysis.audit.terms import Terms
from kcdb.stats.verdict import en, pair_u

STAGE = 50
_BOTH = "expanded_u expanded_u"


def _d(t: Terms) -> Floats:
    within = np.subtract(*t.both("pair_d"))
    if t.same_point.all():
        return np.asarray(within)
    return np.where(t.same_point, within, np.subtract(*t.both("across_d")))


def _u(t: Terms) -> Floats:
    covariance = t.outcomes.covariance(t.a, t.b, t.same_point)
    terms = t.row("pair_u"), t.row("pair_u", t.b), t.row("pair_common_u"), covariance
    within: Floats = pair_u(*terms) * t.to_here(t.a)
    if t.same_point.all():
        return within
    across: Floats = pair_u(*t.both("linked_u"))
    return np.where(t.same_point, within, across)


def _quadrature(_: Case, a: float, b: float) -> float:
    return float(pair_u(a, b))


_OF_DOES = Quantity(
    "does_expanded_u",
    "two DoEs' U in quadrature",
    "difference",
    "pair",
    lambda t: np.asarray(pair_u(*t.both("own_u"))),
    uncertainty="expanded",
)

QUANTITIES = [
    Quantity(
        "pair_d",
        "one lab minus another",
        "difference",
        "pair",
        _d,
        rules=(Rule(lambda _, a, b: a - b, "d d"),),
        is_odd=True,
    ),
    Quantity(
        "pair_expanded_u",
        "a pair's expanded uncertainty",
        "difference",
        "pair",
        _u,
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
        lambda t: np.asarray(en(_d(t), t.k * _u(t))),
        rules=(Rule(lambda case, d, u: en(d, case.k * u), "pair_d pair_expanded_u"),),
        is_odd=True,
    ),
    Quantity("unreadable", "a number that cannot be placed", "number", "any", is_counted_only=True),
]
