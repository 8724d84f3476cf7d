"""The rules by which a result supports a CMC claim. Each is declared here, and only here."""

from collections.abc import Callable, Sequence
from math import hypot, sqrt
from statistics import NormalDist
from typing import Any, NamedTuple

from kcdb.equivalence.intervals import EN_LIMIT
from kcdb.errors import InputError
from kcdb.stats.estimators import NAMES, estimator

Row = dict[str, Any]

K = 2.0
SUPPORTED, NOT_SUPPORTED, INCONCLUSIVE = "supported", "not supported", "inconclusive"
NOT_JUDGED = "not judged"
# A comparison tells nothing of an uncertainty that is this many times smaller than its own.
_LARGEST_RATIO = 2.0
_LEAST_PROBABILITY = 0.5


def _artefact_u(degree: Row) -> float:
    return hypot(degree["stability_u"] or 0.0, degree["drift_u"] or 0.0)


def _reference_u(degree: Row) -> float:
    """Return the u of the reference value, with what a link adds."""
    of_link = max(degree["d_u"] ** 2 - (degree["own_u"] or degree["d_u"]) ** 2, 0.0)
    return sqrt((degree["reference_u"] or 0.0) ** 2 + of_link)


def _too_uncertain(degree: Row, claim_u: float) -> str | None:
    ratio = hypot(_artefact_u(degree), _reference_u(degree)) / claim_u
    if ratio <= _LARGEST_RATIO:
        return None
    return f"the artefact and the reference value are {ratio:.2g} times as uncertain as the claim"


def _unstable(degree: Row, _: float) -> str | None:
    if _artefact_u(degree) <= _LARGEST_RATIO * degree["result_u"]:
        return None
    return f"the artefact is more than {_LARGEST_RATIO:g} times as uncertain as the lab's result"


def _improbable(degree: Row, _: float) -> str | None:
    d, u, reference_u = degree["d"], degree["result_u"], _reference_u(degree)
    if abs(d) <= K * u:
        return None
    below = NormalDist(0, reference_u or 1e-300).cdf
    chance = below(d + 1.96 * u) - below(d - 1.96 * u)
    if chance >= _LEAST_PROBABILITY:
        return None
    return f"the reference value lies in the lab's interval with a probability of {chance:.2f}"


class Rule(NamedTuple):
    sentence: str
    # Says why a result that passes is still inconclusive, given the claim's standard uncertainty.
    doubt: Callable[[Row, float], str | None] = lambda degree, claim_u: None
    # Whether |En| > 1 fails any claim. Otherwise a claim that is large enough covers the DoE.
    needs_equivalence: bool = False


_FLOW = "A criterion of the CCM's flow group, not checked against its source: |En| is at most 1"
RULES = {
    "smallest": Rule("The claim is at least the smallest uncertainty that the result bears out."),
    "kcdb": Rule(
        "The claim is at least the smallest uncertainty that the result bears out, and at least "
        "half that of the artefact and the reference value.",
        _too_uncertain,
    ),
    "flow-a": Rule(f"{_FLOW}.", needs_equivalence=True),
    "flow-b": Rule(f"{_FLOW}, and the artefact's u at most twice the lab's.", _unstable, True),
    "flow-d": Rule(
        f"{_FLOW}, and the lab's own interval holds the reference value, or probably does.",
        _improbable,
        True,
    ),
}


def rule_named(name: str) -> Rule:
    if name not in RULES:
        raise InputError(
            "no-such-rule",
            "There is no rule {name!r}. The rules are {rules}.",
            name=name,
            rules=[*RULES],
        )
    return RULES[name]


class Judgement(NamedTuple):
    verdict: str | None  # None without a claim
    smallest_u: float | None
    note: str | None


def judge(degree: Row, claims: Sequence[float], rule: Rule = RULES["smallest"]) -> Judgement:
    """Judge a claim by a row of ``cmc.evidence``.

    ``claims`` holds its standard uncertainty in the comparison's unit, or both ends of its range.
    """
    if degree["result_u"] is None:
        printed = "only the DoE is known, and not the uncertainty of the lab's result"
        overall = "an overall DoE has no result of its own; see its artefacts"
        return Judgement(NOT_JUDGED, None, printed if degree["origin"] == "published" else overall)
    # En tells the side of the interval that points to zero.
    u_d = abs(degree["d"] / degree["en"]) / K if degree["en"] else degree["d_u"]
    smallest, note = smallest_supported(degree["d"], u_d, degree["result_u"], K), None
    alone = degree["strict_u"] or _without_between_lab(degree)
    if alone is not None:
        strict = smallest_supported(degree["d"], alone, degree["result_u"], K)
        if not supports(smallest, strict):
            smallest, note = strict, "the between-lab variance is left out of U(d)"
    if rule.needs_equivalence and abs(degree["en"] or 0) > EN_LIMIT:
        return Judgement(NOT_SUPPORTED if claims else None, None, "the result is not equivalent")
    met = {supports(claim, smallest) for claim in claims}
    if len(met) > 1:
        note = "the claim is a range, of which only a part is supported"
        return Judgement(NOT_JUDGED, smallest, note)
    if not met:
        return Judgement(None, smallest, note)
    if not met.pop():
        return Judgement(NOT_SUPPORTED, smallest, note)
    doubt = rule.doubt(degree, min(claims))
    return Judgement(INCONCLUSIVE if doubt else SUPPORTED, smallest, doubt or note)


def _without_between_lab(degree: Row) -> float | None:
    """Return u(d) without the between-lab variance, for a method that has one.

    That variance is what the labs' budgets leave out, so it cannot speak for a budget. It stays
    in the reference value's uncertainty: u²(d) = (1 − 2w)u²(x) + u²(ref), and that of any link.
    """
    method = degree["reference_method"]
    if not (degree["tau"] or (method in NAMES and estimator(method).between_lab)):
        return None
    result, drift, reference, stability, own, whole = (
        (degree[f"{name}_u"] or 0.0) ** 2
        for name in ("result", "drift", "reference", "stability", "own", "d")
    )
    variance = (1 - 2 * (degree["weight"] or 0.0)) * (result + drift) + reference + stability
    return sqrt(max(variance, 0.0) + max(whole - own, 0.0))


def smallest_supported(d: float, u_d: float, u_result: float, k: float = 2.0) -> float:
    """Return the smallest standard uncertainty that a lab's result bears out.

    A result that is consistent with the reference value, |d| ≤ k·u(d), supports the uncertainty
    u(x) that the lab stated for it, and none smaller. Any other supports u(x) only with the
    variance added that would have made it consistent:

        u²_min = u²(x) + max(0, (d/k)² − u²(d))

    All arguments are in one unit.

    >>> smallest_supported(1.0, 5.0, 3.0), smallest_supported(10.0, 3.0, 3.0)
    (3.0, 5.0)
    """
    return sqrt(u_result**2 + max(0.0, (d / k) ** 2 - u_d**2))


def supports(claim_u: float, smallest: float) -> bool:
    """Whether a claimed standard uncertainty is at least the smallest supported one.

    >>> supports(0.1 * 3, 0.3), supports(0.3, 0.1 * 3), supports(0.29, 0.3)
    (True, True, False)
    """
    # A claim that equals the result's uncertainty must not fail by a change of unit.
    return claim_u >= smallest * (1 - 1e-9)
