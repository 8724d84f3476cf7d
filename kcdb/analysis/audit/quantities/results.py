"""A lab's result, printed again, and its correction for drift."""

import numpy as np

from kcdb.analysis.audit.declaration import Quantity, uncertainties
from kcdb.analysis.audit.outcomes import Floats
from kcdb.analysis.audit.terms import Terms

STAGE = 10


def _as_stated(t: Terms) -> Floats:
    """A result's expanded uncertainty is repeated with the coverage factor that its lab gave it."""
    return t.result("u") * np.where(t.result("k") > 1, t.result("k") / t.k, 1.0)


RESULT_U = Quantity(
    "result_u",
    "a result's standard uncertainty",
    "difference",
    "result",
    lambda t: t.result("u"),
    uncertainty="standard",
    repeats="result",
)
RESULT_EXPANDED_U = Quantity(
    "result_expanded_u",
    "a result's expanded uncertainty",
    "difference",
    "result",
    _as_stated,
    uncertainty="expanded",
    repeats="result",
)
QUANTITIES = [
    Quantity(
        "result", "a result", "level", "result", lambda t: t.result("value"), repeats="result"
    ),
    RESULT_U,
    RESULT_EXPANDED_U,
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
        lambda t: t.result("value") - t.result("value", t.b),
        between_runs=True,
    ),
    Quantity(
        "drift_rate",
        "the drift in a year",
        "difference",
        "any",
        lambda t: t.reference("drift_rate"),
        is_mean_of_points=True,
    ),
    *(
        Quantity(
            name,
            f"the drift's {kind} uncertainty",
            "difference",
            "any",
            lambda t: t.reference("drift_rate_u"),
            uncertainty=kind,
            is_mean_of_points=True,
        )
        for name, kind in uncertainties("drift_rate_")
    ),
    Quantity(
        "correction",
        "a result's correction for drift",
        "difference",
        "result",
        lambda t: t.row("corrected") - t.result("value"),
    ),
    Quantity("corrected", "the corrected result", "level", "result", lambda t: t.row("corrected")),
]
