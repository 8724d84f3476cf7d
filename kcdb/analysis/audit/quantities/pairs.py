"""A pair of labs, by the rule of ``queries/pairs_of.sql``; and cells that cannot be placed."""

from collections.abc import Iterator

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


def _u(t: Terms, side_a: str = "", side_b: str = "") -> Floats:
    """Return the standard uncertainty, or what one side of each lab's interval gives."""

    def terms(column: str) -> Iterator[Floats]:
        for at, side in ((t.a, side_a), (t.b, side_b)):
            u = t.row(column, at)
            yield np.where(np.isnan(one := t.row(f"{column}_{side}", at)), u, one) if side else u

    covariance = t.outcomes.covariance(t.a, t.b, t.same_point)
    a, b = terms("pair_u")
    within: Floats = pair_u(a, b, t.row("pair_common_u"), covariance) * t.to_here(t.a)
    if t.same_point.all():
        return within
    a, b = terms("linked_u")
    across: Floats = pair_u(a * t.to_here(t.a), b * t.to_here(t.b))
    return np.where(t.same_point, within, across)


def _en(t: Terms) -> Floats:
    neg, pos = t.k * _u(t, "neg", "pos"), t.k * _u(t, "pos", "neg")
    return np.asarray(en(_d(t), neg, neg, pos))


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
        _en,
        rules=(Rule(lambda case, d, u: en(d, case.k * u), "pair_d pair_expanded_u"),),
        is_odd=True,
    ),
    Quantity("unreadable", "a number that cannot be placed", "number", "any", is_counted_only=True),
]
