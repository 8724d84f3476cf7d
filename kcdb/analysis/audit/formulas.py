"""Each printed quantity, from the analysis's outcome. Uncertainties are standard ones."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from kcdb.analysis.audit.outcomes import Floats, Indices, Outcomes
from kcdb.vocabulary.published import is_expanded

_SIGNIFICANCE = 0.05


class Probe(NamedTuple):
    """One number to be worked out, in the unit in which it was printed."""

    formula: str
    point: int
    here: int  # any row at that point, which gives its scale
    a: int  # the lab's row
    b: int  # the other lab's row
    linked: bool
    same_point: bool  # whether a and b are of one comparison
    relative: bool
    k: float
    factor: float


class _Terms:
    """The probes of one formula, over all copies."""

    def __init__(self, outcomes: Outcomes, columns: dict[str, Floats]) -> None:
        self.outcomes, self.k = outcomes, columns["k"]
        self.point, self.here, self.a, self.b = (
            columns[name].astype(np.intp) for name in ("point", "here", "a", "b")
        )
        self.linked, self.same_point = columns["linked"] > 0, columns["same_point"] > 0

    def row(self, column: str, at: Indices | None = None) -> Floats:
        return self.outcomes.of("degree", column, self.a if at is None else at)

    def reference(self, column: str) -> Floats:
        return self.outcomes.of("reference", column, self.point)

    def link(self, column: str) -> Floats:
        return self.outcomes.of("link", column, self.point)

    def to_here(self, at: Indices) -> Floats:
        """Return what takes a row of any comparison of the family to this one's unit and size."""
        return np.nan_to_num(self.row("to_root", at) / self.row("to_root", self.here), nan=1.0)

    def both(self, column: str) -> tuple[Floats, Floats]:
        a, b = (self.row(column, at) * self.to_here(at) for at in (self.a, self.b))
        return a, b

    def doe(self, name: str) -> Floats:
        linked = self.row(f"linked_{name}") * self.to_here(self.a)
        return np.where(self.linked, linked, self.row(f"own_{name}"))

    def scale(self) -> Floats:
        return np.where(
            self.linked, self.row("linked_scale", self.here), self.row("scale", self.here)
        )


def _reference_u(t: _Terms) -> Floats:
    """With a lab, it takes in the uncertainty of that lab's drift correction."""
    return np.hypot(t.reference("u"), np.nan_to_num(t.row("drift_u")))


def _as_stated(t: _Terms) -> Floats:
    """A result's expanded uncertainty is repeated with the coverage factor that its lab gave it."""
    return t.row("u") * np.where(t.row("k") > 1, t.row("k") / t.k, 1.0)


def _pair_d(t: _Terms) -> Floats:
    return np.where(t.same_point, np.subtract(*t.both("pair_d")), np.subtract(*t.both("linked_d")))


def _pair_u(t: _Terms) -> Floats:
    """The rule of ``queries/pairs_of.sql``."""
    variance = t.row("pair_u") ** 2 + t.row("pair_u", t.b) ** 2 + t.row("pair_common_u") ** 2
    variance -= 2 * t.outcomes.covariance(t.a, t.b, t.same_point)
    within = np.sqrt(variance.clip(0)) * t.to_here(t.a)
    return np.where(t.same_point, within, np.hypot(*t.both("linked_u")))


def _reads(table: str, column: str) -> Callable[[_Terms], Floats]:
    return lambda t: t.outcomes.of(table, column, t.a if table == "degree" else t.point)


_LINK = ("own_mean", "own_mean_u", "target_mean", "target_mean_u", "offset", "offset_u")
_OF_POINT = ("tau", "chi2", "dof", "intercept", "slope", "stability_u")

FORMULAS: dict[str, Callable[[_Terms], Floats]] = {
    **{name: _reads("reference", name) for name in _OF_POINT},
    **{f"link_{name}": _reads("link", name) for name in _LINK},
    "link_offset_expanded_u": _reads("link", "offset_u"),
    "result": _reads("degree", "value"),
    "result_u": _reads("degree", "u"),
    "result_expanded_u": _as_stated,
    "first_less_last": lambda t: t.row("value") - t.row("value", t.b),
    "correction": lambda t: t.row("corrected") - t.row("value"),
    "corrected": _reads("degree", "corrected"),
    "reference": _reads("reference", "value"),
    "reference_u": _reference_u,
    "reference_expanded_u": _reference_u,
    "chi2_critical": lambda t: chdtri(t.reference("dof"), _SIGNIFICANCE),
    "d": lambda t: t.doe("d"),
    "u": lambda t: t.doe("u"),
    "expanded_u": lambda t: t.doe("u"),
    "en": lambda t: t.doe("d") / (t.k * t.doe("u")),
    "en_size": lambda t: np.abs(t.doe("d")) / (t.k * t.doe("u")),
    "en_independent": lambda t: t.doe("d") / (t.k * np.hypot(t.row("u"), _reference_u(t))),
    "pair_d": _pair_d,
    "pair_expanded_u": _pair_u,
    "pair_en": lambda t: _pair_d(t) / (t.k * _pair_u(t)),
    # Not the method, but what reports are known to print in its place.
    "does_expanded_u": lambda t: np.hypot(*t.both("own_u")),
}


class Probes:
    """Many probes, held by formula."""

    def __init__(self, probes: Sequence[Probe]) -> None:
        self.count = len(probes)
        names = np.array([probe.formula for probe in probes])
        table = np.array([probe[1:] for probe in probes], dtype=np.float64)
        self._groups = [
            (name, at, dict(zip(Probe._fields[1:], table[at].T, strict=True)))
            for name in sorted(set(names) & FORMULAS.keys())
            for at in [np.flatnonzero(names == name)]
        ]

    def evaluate(self, outcomes: Outcomes) -> tuple[Floats, Floats]:
        """Return each probe's value in each copy, and what took it to its printed unit."""
        values, units = np.full((2, outcomes.copies, self.count), np.nan)
        with np.errstate(all="ignore"):
            for name, at, columns in self._groups:
                terms = _Terms(outcomes, columns)
                size = np.abs(terms.row("value")) if name.startswith("result_") else terms.scale()
                size = np.where(columns["relative"] > 0, size, 1.0)
                units[:, at] = (terms.k if is_expanded(name) else 1.0) / (size * columns["factor"])
                values[:, at] = FORMULAS[name](terms) * units[:, at]
        return np.where(np.isfinite(values), values, np.nan), units
