"""The one rule for En and the verdict, and the one rule for a pair.

Each function takes floats, NumPy arrays, Polars expressions or ``Sql``, and returns the same
kind. A missing number is None, NaN or null.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

# An interval can end exactly at zero, and a double's rounding must not then decide the verdict.
# That rounding is 1e-7 of an uncertainty which is 1e-9 of its value.
EN_LIMIT = 1 + 1e-6


def _operator(sign: str, *, swapped: bool = False) -> Callable[["Sql", object], "Sql"]:
    def apply(one: "Sql", other: object) -> "Sql":
        return Sql(f"({other} {sign} {one})" if swapped else f"({one} {sign} {other})")

    return apply


@dataclass(frozen=True)
class Sql:
    """An SQL expression. The views get their macros by passing these through the rules."""

    text: str

    def __str__(self) -> str:
        return self.text

    def __abs__(self) -> "Sql":
        return Sql(f"abs({self})")

    __add__, __sub__, __mul__ = _operator("+"), _operator("-"), _operator("*")
    __truediv__, __rmul__ = _operator("/"), _operator("*", swapped=True)
    __gt__, __ge__, __le__ = _operator(">"), _operator(">="), _operator("<=")


def _where(test: Any, then: Any, otherwise: Any) -> Any:
    """Choose by a test. One that cannot be decided counts as failed."""
    if isinstance(test, bool):
        return then if test else otherwise
    if isinstance(test, Sql):
        return Sql(f"if({test}, {then}, {'NULL' if otherwise is None else otherwise})")
    if hasattr(test, "alias"):
        import polars as pl

        return pl.when(test).then(then).otherwise(otherwise)
    import numpy as np

    return np.where(test, then, math.nan if otherwise is None else otherwise)[()]


def _root(variance: Any) -> Any:
    variance = _where(variance <= 0, 0.0, variance)
    return Sql(f"sqrt({variance})") if isinstance(variance, Sql) else variance**0.5


def _side(side: Any, expanded_u: Any) -> Any:
    return expanded_u if side is None else _where(side >= 0, side, expanded_u)


def en(d: Any, expanded_u: Any, neg: Any = None, pos: Any = None, stated: Any = False) -> Any:
    """Return d/U, which is missing if U is 0.

    An asymmetric interval is d − neg to d + pos; a missing side is U. En is d over the side that
    points to zero if a source ``stated`` the sides, or if they give another verdict than U does.

    >>> en(3.0, 2.0), en(3.0, 2.0, neg=4.0, pos=1.0), en(1.0, 2.0, neg=1.0, pos=3.0), en(0.0, 0.0)
    (1.5, 0.75, 0.5, None)
    >>> en(1.0, 2.0, neg=1.0, pos=3.0, stated=True)
    1.0
    """
    width = expanded_u
    if neg is not None or pos is not None:
        side = _where(d > 0, _side(neg, expanded_u), _side(pos, expanded_u))
        differs = (abs(d) - side * EN_LIMIT) * (expanded_u * EN_LIMIT - abs(d)) > 0
        width = _where(stated, side, _where(differs, side, expanded_u))
    width = _where(width > 0, width, None)
    return None if width is None else d / width


def equivalent(d: Any, expanded_u: Any, neg: Any = None, pos: Any = None) -> Any:
    """Tell whether the interval holds zero. Without an En there is no verdict (arrays: False).

    >>> equivalent(100.2 - 100.1, 2 * pair_u(0.03, 0.04)), equivalent(3.0, 2.0)
    (True, False)
    """
    ratio = en(d, expanded_u, neg, pos)
    return None if ratio is None else abs(ratio) <= EN_LIMIT


def pair_u(u_a: Any, u_b: Any, common_u: Any = 0.0, covariance: Any = 0.0) -> Any:
    """Return the standard uncertainty of A minus B. ``common_u`` counts once for the pair.

    >>> pair_u(3.0, 4.0), pair_u(3.0, 3.0, covariance=9.0)
    (5.0, 0.0)
    """
    return _root(u_a * u_a + u_b * u_b + common_u * common_u - 2 * covariance)


def macros() -> dict[str, str]:
    """Return the statements that give these rules to SQL, by the name of each macro."""
    interval = ("d", "expanded_u", "neg", "pos")
    rules: dict[str, tuple[Callable[..., Any], tuple[str, ...]]] = {
        "en_of": (en, (*interval, "stated")),
        "is_equivalent": (equivalent, interval),
        "pair_u_of": (pair_u, ("u_a", "u_b", "common_u", "covariance")),
    }
    statements = {}
    for name, (rule, arguments) in rules.items():
        declared = ", ".join(arguments).replace("stated", "stated := false")
        statements[name] = f"CREATE MACRO {name}({declared}) AS {rule(*map(Sql, arguments))};"
    return statements
