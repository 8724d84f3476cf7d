"""A point's reference value and its consistency test."""

from collections.abc import Callable

import numpy as np

from kcdb.analysis.audit.declaration import Quantity, uncertainties
from kcdb.analysis.audit.outcomes import Floats
from kcdb.analysis.audit.terms import Terms

STAGE = 20
_SIGNIFICANCE = 0.05


def _reads(column: str) -> Callable[[Terms], Floats]:
    return lambda t: t.reference(column)


def _own_or(t: Terms, own: str, column: str) -> Floats:
    """A lab that measured an artefact of its own has a reference value of its own."""
    return np.where(np.isnan(t.result(own)), t.reference(column), t.result(own))


def reference_u(t: Terms) -> Floats:
    """With a lab, it takes in the uncertainty of that lab's drift correction."""
    return np.hypot(_own_or(t, "own_reference_u", "u"), np.nan_to_num(t.row("drift_u")))


def _dof(t: Terms) -> Floats:
    count = (t.covered >= 0).sum(axis=1)
    return np.where(count, count - 1, t.reference("dof"))


def _chi2(t: Terms) -> Floats:
    """Over named labs, it is that of their results about their weighted mean."""
    x = t.row("corrected", t.covered)
    weight = 1 / (t.result("u", t.covered) ** 2 + np.nan_to_num(t.row("drift_u", t.covered)) ** 2)
    x = x - x[..., :1]
    mean = np.nansum(weight * x, axis=2) / np.nansum(weight, axis=2)
    named = np.nansum(weight * (x - mean[..., None]) ** 2, axis=2)
    return np.where((t.covered >= 0).any(axis=1), named + 0 * mean, t.reference("chi2"))


def _critical(t: Terms) -> Floats:
    from scipy.special import chdtri

    return np.asarray(chdtri(_dof(t), _SIGNIFICANCE))


QUANTITIES = [
    Quantity(
        "intercept",
        "a line's value at zero",
        "level",
        "point",
        _reads("intercept"),
        along_line=True,
    ),
    Quantity("slope", "a line's slope", "slope", "point", _reads("slope"), along_line=True),
    Quantity(
        "reference",
        "the reference value",
        "level",
        "point",
        lambda t: _own_or(t, "own_reference", "value"),
        beside_lab=True,
    ),
    *(
        Quantity(
            name,
            f"the reference value's {kind} uncertainty",
            "difference",
            "point",
            reference_u,
            uncertainty=kind,
            along_line=True,
            beside_lab=True,
        )
        for name, kind in uncertainties("reference_")
    ),
    Quantity("tau", "the between-lab standard deviation", "difference", "point", _reads("tau")),
    Quantity(
        "robust_sd", "the robust standard deviation", "difference", "point", _reads("robust_sd")
    ),
    Quantity(
        "stability_u",
        "the artefact's instability",
        "difference",
        "point",
        _reads("stability_u"),
        uncertainty="standard",
        along_line=True,
    ),
    Quantity("chi2", "the observed χ²", "number", "point", _chi2, over_labs=True),
    Quantity("dof", "the degrees of freedom of χ²", "number", "point", _dof, over_labs=True),
    Quantity(
        "chi2_critical", "the limit of χ² at 5 %", "number", "point", _critical, over_labs=True
    ),
    Quantity(
        "birge_ratio",
        "√(χ²/dof)",
        "number",
        "point",
        lambda t: np.sqrt(_chi2(t) / _dof(t)),
        over_labs=True,
    ),
]
