"""The one judge of a CMC claim, be it quoted in a report, typed or fetched."""

from collections.abc import Sequence
from math import sqrt
from typing import Any, NamedTuple

import polars as pl

from kcdb.lake.snapshot import Snapshot
from kcdb.stats.cmc import smallest_supported, supports
from kcdb.stats.estimators import NAMES, estimator

Row = dict[str, Any]

K = 2.0
NOT_JUDGED = "not judged"
SUPPORTED = {"supported": True, "not supported": False}


class Judgement(NamedTuple):
    verdict: str | None  # None without a claim
    smallest_u: float | None
    note: str | None


def evidence(snapshot: Snapshot, comparison: str, basis: str | None = None) -> pl.DataFrame:
    return snapshot.query("cmc_inputs", name=comparison, basis=basis)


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


def judge(degree: Row, claims: Sequence[float]) -> Judgement:
    """Judge a claim by a row of ``evidence``.

    ``claims`` holds its standard uncertainty in the comparison's unit, or both ends of its range.
    """
    if degree["result_u"] is None:
        printed = "only the DoE is known, and not the uncertainty of the lab's result"
        overall = "an overall DoE has no result of its own; see its artefacts"
        return Judgement(NOT_JUDGED, None, printed if degree["origin"] == "published" else overall)
    # En tells the side of the interval that points to zero.
    u_d = abs(degree["d"] / degree["en"]) / K if degree["en"] else degree["d_u"]
    smallest, note = smallest_supported(degree["d"], u_d, degree["result_u"], K), None
    if (alone := _without_between_lab(degree)) is not None:
        strict = smallest_supported(degree["d"], alone, degree["result_u"], K)
        if not supports(smallest, strict):
            smallest, note = strict, "the between-lab variance is left out of U(d)"
    met = {supports(claim, smallest) for claim in claims}
    if len(met) > 1:
        note = "the claim is a range, of which only a part is supported"
        return Judgement(NOT_JUDGED, smallest, note)
    verdicts = {is_met: verdict for verdict, is_met in SUPPORTED.items()}
    return Judgement(verdicts[met.pop()] if met else None, smallest, note)
