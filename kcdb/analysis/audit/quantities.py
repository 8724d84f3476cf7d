"""The quantities that the audit checks, in the order of a report's working.

No quantity is formed from one that is declared after it.
"""

from collections.abc import Callable
from math import hypot
from typing import Any, Literal

import numpy as np

from kcdb.analysis.audit.declaration import Case, Quantity, Rule
from kcdb.analysis.audit.outcomes import Places
from kcdb.stats.sample import Floats

_SIGNIFICANCE = 0.05
_BOTH = "expanded_u expanded_u"


def _printed_en(case: Case, d: float, u: float) -> float | None:
    """Return what a reader gets who divides a printed d by its printed U."""
    return d / (case.k * u) if u > 0 else None


def _uncertainties(prefix: str) -> list[tuple[str, Literal["standard", "expanded"]]]:
    """Return the name and the kind of a quantity's two uncertainties."""
    return [(f"{prefix}u", "standard"), (f"{prefix}expanded_u", "expanded")]


# A lab's result, printed again, and its correction for drift.


def _stated_u(places: Places) -> Floats:
    """A result's expanded uncertainty is repeated with the coverage factor that its lab gave it."""
    return places.result("u") * np.where(places.result("k") > 1, places.result("k") / places.k, 1.0)


_RESULT_U = Quantity(
    "result_u",
    "a result's standard uncertainty",
    "difference",
    "result",
    lambda places: places.result("u"),
    uncertainty="standard",
    repeats="result",
)
_RESULT_EXPANDED_U = Quantity(
    "result_expanded_u",
    "a result's expanded uncertainty",
    "difference",
    "result",
    _stated_u,
    uncertainty="expanded",
    repeats="result",
)
_OF_RESULTS = [
    Quantity(
        "result",
        "a result",
        "level",
        "result",
        lambda places: places.result("value"),
        repeats="result",
    ),
    _RESULT_U,
    _RESULT_EXPANDED_U,
    Quantity(
        "combined_u",
        "the total of a result's budget",
        "difference",
        "result",
        uncertainty="standard",
        is_budget_total=True,
    ),
    Quantity(
        "first_less_last",
        "a lab's first result minus its last",
        "difference",
        "result",
        lambda places: places.result("value") - places.result("value", places.b),
        between_runs=True,
    ),
    Quantity(
        "drift_rate",
        "the drift in a year",
        "difference",
        "any",
        lambda places: places.reference("drift_rate"),
        is_mean_of_points=True,
    ),
    *(
        Quantity(
            name,
            f"the drift's {kind} uncertainty",
            "difference",
            "any",
            lambda places: places.reference("drift_rate_u"),
            uncertainty=kind,
            is_mean_of_points=True,
        )
        for name, kind in _uncertainties("drift_rate_")
    ),
    Quantity(
        "correction",
        "a result's correction for drift",
        "difference",
        "result",
        lambda places: places.row("corrected") - places.result("value"),
    ),
    Quantity(
        "corrected",
        "the corrected result",
        "level",
        "result",
        lambda places: places.row("corrected"),
    ),
]


# A point's reference value and its consistency test.


def _reference_column(column: str) -> Callable[[Places], Floats]:
    return lambda places: places.reference(column)


def _own_or(places: Places, own: str, column: str) -> Floats:
    """A lab that measured an artefact of its own has a reference value of its own."""
    return np.where(np.isnan(places.result(own)), places.reference(column), places.result(own))


def _reference_u(places: Places) -> Floats:
    """Return u(reference). Beside a lab, it includes the u of that lab's drift correction."""
    return np.hypot(_own_or(places, "own_reference_u", "u"), np.nan_to_num(places.row("drift_u")))


def _dof(places: Places) -> Floats:
    count = (places.covered >= 0).sum(axis=1)
    return np.where(count, count - 1, places.reference("dof"))


def _chi2(places: Places) -> Floats:
    """Return χ². Over named labs, it is that of their results about their weighted mean."""
    x = places.row("corrected", places.covered)
    weight = 1 / (
        places.result("u", places.covered) ** 2
        + np.nan_to_num(places.row("drift_u", places.covered)) ** 2
    )
    x = x - x[..., :1]
    mean = np.nansum(weight * x, axis=2) / np.nansum(weight, axis=2)
    named = np.nansum(weight * (x - mean[..., None]) ** 2, axis=2)
    # Adding 0 * mean gives NaN where no named lab has a result, for which nansum gives 0.
    return np.where((places.covered >= 0).any(axis=1), named + 0 * mean, places.reference("chi2"))


def _chi2_critical(places: Places) -> Floats:
    from scipy.special import chdtri

    return np.asarray(chdtri(_dof(places), _SIGNIFICANCE))


_STANDARD: dict[str, Any] = {"uncertainty": "standard"}
_OF_CALIBRATION: list[tuple[str, str, Any, dict[str, Any]]] = [
    ("intercept_u", "the standard uncertainty of its intercept", "difference", _STANDARD),
    ("slope_u", "that of its slope", "slope", _STANDARD),
    ("gamma", "a calibration line's largest adjustment, over its u", "number", {}),
]
_OF_REFERENCES = [
    Quantity(
        "intercept",
        "a line's value at zero",
        "level",
        "point",
        _reference_column("intercept"),
        along_line=True,
    ),
    Quantity(
        "slope", "a line's slope", "slope", "point", _reference_column("slope"), along_line=True
    ),
    *(
        Quantity(name, meaning, kind, "point", _reference_column(name), along_line=True, **more)
        for name, meaning, kind, more in _OF_CALIBRATION
    ),
    Quantity(
        "reference_imag",
        "the imaginary part of the reference value",
        "level",
        "point",
        _reference_column("value_imag"),
    ),
    Quantity(
        "reference_u_imag",
        "its standard uncertainty",
        "difference",
        "point",
        _reference_column("u_imag"),
        uncertainty="standard",
    ),
    Quantity(
        "reference",
        "the reference value",
        "level",
        "point",
        lambda places: _own_or(places, "own_reference", "value"),
        beside_lab=True,
    ),
    *(
        Quantity(
            name,
            f"the reference value's {kind} uncertainty",
            "difference",
            "point",
            _reference_u,
            uncertainty=kind,
            along_line=True,
            beside_lab=True,
        )
        for name, kind in _uncertainties("reference_")
    ),
    Quantity(
        "tau", "the between-lab standard deviation", "difference", "point", _reference_column("tau")
    ),
    Quantity(
        "robust_sd",
        "the robust standard deviation",
        "difference",
        "point",
        _reference_column("robust_sd"),
    ),
    Quantity(
        "stability_u",
        "the artefact's instability",
        "difference",
        "point",
        _reference_column("stability_u"),
        uncertainty="standard",
        along_line=True,
    ),
    Quantity("chi2", "the observed χ²", "number", "point", _chi2, over_labs=True),
    Quantity("dof", "the degrees of freedom of χ²", "number", "point", _dof, over_labs=True),
    Quantity(
        "chi2_critical", "the limit of χ² at 5 %", "number", "point", _chi2_critical, over_labs=True
    ),
    Quantity(
        "birge_ratio",
        "√(χ²/dof)",
        "number",
        "point",
        lambda places: np.sqrt(_chi2(places) / _dof(places)),
        over_labs=True,
    ),
]


# The link at one point.


def _link_quantity(column: str, meaning: str, name: str = "", **more: Any) -> Quantity:
    name = name or f"link_{column}"
    return Quantity(
        name, meaning, "difference", "point", lambda places: places.link(column), **more
    )


_OF_LINKS = [
    _link_quantity("own_mean", "the link labs' mean DoE here"),
    _link_quantity("own_mean_u", "the u of their mean here", uncertainty="standard"),
    _link_quantity("target_mean", "their mean DoE in the target"),
    _link_quantity("target_mean_u", "the u of their mean in the target", uncertainty="standard"),
    _link_quantity(
        "offset",
        "a link's offset",
        rules=(Rule(lambda _, there, here: there - here, "link_target_mean link_own_mean"),),
    ),
    _link_quantity("offset_u", "the offset's standard uncertainty", uncertainty="standard"),
    _link_quantity(
        "offset_u",
        "the offset's expanded uncertainty",
        "link_offset_expanded_u",
        uncertainty="expanded",
    ),
]


# A lab's DoE and its scores.


def _doe_side(name: str) -> Callable[[Places], Floats]:
    return lambda places: places.doe(f"u_{name}", "u")


def _doe_column(name: str) -> Callable[[Places], Floats]:
    return lambda places: places.doe(name)


def _en(places: Places) -> Floats:
    return places.doe("en")


def _zeta(places: Places) -> Floats:
    return places.doe("d") / np.hypot(places.result("u"), _reference_u(places))


def _doe_uncertainty(name: str, kind: Literal["standard", "expanded"]) -> Quantity:
    mistakes = ("result_uncertainty", _RESULT_EXPANDED_U), ("result_u", _RESULT_U)
    linked = Rule(lambda _, *u: hypot(*u), f"{name} link_offset_u", lambda case: case.is_moved)
    return Quantity(
        name,
        f"a DoE's {kind} uncertainty",
        "difference",
        "result",
        lambda places: places.doe("radius" if kind == "expanded" else "u"),
        uncertainty=kind,
        rules=(linked,),
        mistaken_for=mistakes if kind == "expanded" else (),
        repeats="doe",
        has_basis=True,
    )


_EN = Quantity(
    "en",
    "d/U(d)",
    "number",
    "result",
    _en,
    rules=(Rule(_printed_en, "d expanded_u", same_basis=("d", "expanded_u")),),
    has_basis=True,
)
_EN_INDEPENDENT = Quantity(
    "en_independent",
    "d/√(U² + U²(ref))",
    "number",
    "result",
    lambda places: _zeta(places) / places.k,
    rules=(
        Rule(
            lambda case, d, u: _printed_en(case, d, hypot(case.lab_u, u)),
            "d reference_expanded_u",
            lambda case: case.lab_u is not None,
            same_basis=("d",),
            kind="habit",
        ),
    ),
    has_basis=True,
)
_EN_SIZE = Quantity("en_size", "|En|", "number", "result", lambda places: np.abs(_en(places)))

_OF_DEGREES = [
    Quantity(
        "d",
        "a DoE",
        "difference",
        "result",
        lambda places: places.doe("d"),
        rules=(
            Rule(lambda _, d, offset: d + offset, "d link_offset", lambda case: case.is_moved),
            Rule(lambda _, x, ref: x - ref, "corrected reference", lambda case: not case.is_moved),
        ),
        repeats="doe",
        has_basis=True,
    ),
    *(
        Quantity(name, meaning, "difference", "result", _doe_column(name), has_basis=True)
        for name, meaning in (("d_imag", "its imaginary part"), ("d_abs", "its magnitude"))
    ),
    *(_doe_uncertainty(*named) for named in _uncertainties("")),
    *(
        Quantity(
            f"expanded_u_{name}",
            f"how far a DoE's interval reaches {where} d",
            "difference",
            "result",
            _doe_side(name),
            uncertainty="expanded",
            repeats="doe",
            has_basis=True,
        )
        for name, where in (("neg", "below"), ("pos", "above"))
    ),
    _EN,
    _EN_INDEPENDENT,
    Quantity("zeta", "d/√(u² + u²(ref))", "number", "result", _zeta),
    Quantity(
        "z",
        "d over the robust standard deviation",
        "number",
        "result",
        lambda places: places.doe("d") / places.reference("robust_sd"),
    ),
    *(
        Quantity(
            f"{score.name}_{end}",
            f"a lab's {word} {score.name}",
            "number",
            "range",
            extreme=(score, sign),
            has_basis=True,
        )
        for score in (_EN, _EN_INDEPENDENT)
        for end, word, sign in (("min", "lowest", -1), ("max", "highest", 1))
    ),
    Quantity(
        "en_limit",
        "what no |En| exceeds, by the text",
        "number",
        "any",
        extreme=(_EN_SIZE, 1),
        is_limit=True,
        has_basis=True,
    ),
]


# A pair of labs.


def _quadrature(_: Case, a: float, b: float) -> float:
    return hypot(a, b)


def _does_in_quadrature(places: Places) -> Floats:
    a, b = (places.row("own_u", at) * places.to_here(at) for at in (places.a, places.b))
    return np.asarray(np.hypot(a, b))


_DOES_EXPANDED_U = Quantity(
    "does_expanded_u",
    "two DoEs' U in quadrature",
    "difference",
    "pair",
    _does_in_quadrature,
    uncertainty="expanded",
)

_OF_PAIRS = [
    Quantity(
        "pair_d",
        "one lab minus another",
        "difference",
        "pair",
        lambda places: places.pair("d"),
        rules=(Rule(lambda _, a, b: a - b, "d d"),),
        is_odd=True,
    ),
    Quantity(
        "pair_d_imag",
        "the imaginary part of that",
        "difference",
        "pair",
        lambda places: places.pair("d_imag"),
        is_odd=True,
    ),
    Quantity(
        "pair_d_abs", "its magnitude", "difference", "pair", lambda places: places.pair("d_abs")
    ),
    Quantity(
        "pair_expanded_u",
        "a pair's expanded uncertainty",
        "difference",
        "pair",
        lambda places: places.pair("radius"),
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
        mistaken_for=(("does_in_quadrature", _DOES_EXPANDED_U),),
    ),
    Quantity(
        "pair_en",
        "a pair's d/U",
        "number",
        "pair",
        lambda places: places.pair("en"),
        rules=(Rule(_printed_en, "pair_d pair_expanded_u"),),
        is_odd=True,
    ),
]


_UNREADABLE = Quantity(
    "unreadable", "a number that cannot be placed", "number", "any", is_counted_only=True
)

DECLARED = [*_OF_RESULTS, *_OF_REFERENCES, *_OF_LINKS, *_OF_DEGREES, *_OF_PAIRS, _UNREADABLE]
QUANTITIES = {quantity.name: quantity for quantity in DECLARED}
