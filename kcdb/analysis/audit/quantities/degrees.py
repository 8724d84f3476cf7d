"""A lab's DoE and its scores."""

from collections.abc import Callable
from math import hypot
from typing import Literal

import numpy as np

from kcdb.analysis.audit.declaration import Quantity, Rule, printed_en, uncertainties
from kcdb.analysis.audit.outcomes import Floats
from kcdb.analysis.audit.quantities.references import reference_u
from kcdb.analysis.audit.quantities.results import RESULT_EXPANDED_U, RESULT_U
from kcdb.analysis.audit.terms import Terms

STAGE = 40


def _side(name: str) -> Callable[[Terms], Floats]:
    return lambda t: t.doe(f"u_{name}", "u")


def _en(t: Terms) -> Floats:
    return t.doe("en")


def _zeta(t: Terms) -> Floats:
    return t.doe("d") / np.hypot(t.result("u"), reference_u(t))


def _uncertainty(name: str, kind: Literal["standard", "expanded"]) -> Quantity:
    mistakes = ("result_uncertainty", RESULT_EXPANDED_U), ("result_u", RESULT_U)
    linked = Rule(lambda _, *u: hypot(*u), f"{name} link_offset_u", lambda case: case.is_moved)
    return Quantity(
        name,
        f"a DoE's {kind} uncertainty",
        "difference",
        "result",
        lambda t: t.doe("u"),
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
    rules=(Rule(printed_en, "d expanded_u", same_basis=("d", "expanded_u")),),
    has_basis=True,
)
_INDEPENDENT = Quantity(
    "en_independent",
    "d/√(U² + U²(ref))",
    "number",
    "result",
    lambda t: _zeta(t) / t.k,
    rules=(
        Rule(
            lambda case, d, u: printed_en(case, d, hypot(case.lab_u, u)),
            "d reference_expanded_u",
            lambda case: case.lab_u is not None,
            same_basis=("d",),
            kind="habit",
        ),
    ),
    has_basis=True,
)
_SIZE = Quantity("en_size", "|En|", "number", "result", lambda t: np.abs(_en(t)))

QUANTITIES = [
    Quantity(
        "d",
        "a DoE",
        "difference",
        "result",
        lambda t: t.doe("d"),
        rules=(
            Rule(lambda _, d, offset: d + offset, "d link_offset", lambda case: case.is_moved),
            Rule(lambda _, x, ref: x - ref, "corrected reference", lambda case: not case.is_moved),
        ),
        repeats="doe",
        has_basis=True,
    ),
    *(_uncertainty(*named) for named in uncertainties("")),
    *(
        Quantity(
            f"expanded_u_{name}",
            f"how far a DoE's interval reaches {where} d",
            "difference",
            "result",
            _side(name),
            uncertainty="expanded",
            repeats="doe",
            has_basis=True,
        )
        for name, where in (("neg", "below"), ("pos", "above"))
    ),
    _EN,
    _INDEPENDENT,
    Quantity("zeta", "d/√(u² + u²(ref))", "number", "result", _zeta),
    Quantity(
        "z",
        "d over the robust standard deviation",
        "number",
        "result",
        lambda t: t.doe("d") / t.reference("robust_sd"),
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
        for score in (_EN, _INDEPENDENT)
        for end, word, sign in (("min", "lowest", -1), ("max", "highest", 1))
    ),
    Quantity(
        "en_limit",
        "what no |En| exceeds, by the text",
        "number",
        "any",
        extreme=(_SIZE, 1),
        is_limit=True,
        has_basis=True,
    ),
]
