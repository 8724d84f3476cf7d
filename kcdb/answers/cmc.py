"""The smallest calibration and measurement capability (CMC) that a comparison supports.

``judge`` is the one judge of a claim, be it quoted in a report, typed or fetched.
"""

import re
from collections.abc import Sequence
from math import sqrt
from typing import Any, NamedTuple

import polars as pl

from kcdb import notes
from kcdb.answers import degree_rows
from kcdb.answers.contents import of_lab
from kcdb.answers.lookup import find_comparison, rows_named
from kcdb.answers.served_points import choose_points, usual_basis
from kcdb.equivalence import collected
from kcdb.equivalence.degrees import as_view
from kcdb.errors import InputError, NotFoundError
from kcdb.lake.snapshot import Snapshot
from kcdb.stats.estimators import NAMES, estimator
from kcdb.vocabulary.quantities import parse_quantity
from kcdb.vocabulary.units.conversion import check_fraction_of, conversion
from kcdb.vocabulary.units.parsing import Unit, parse_unit

Row = dict[str, Any]

_K = 2.0
NOT_JUDGED = "not judged"
_SUPPORTED = {"supported": True, "not supported": False}
_STATED = re.compile(r"(.*?)(?:[ ,(]+(rel|abs)(?:ative|olute|\.)?\)?)?", re.IGNORECASE | re.DOTALL)


def cmc(
    snapshot: Snapshot,
    comparison: str,
    artefact: str | None,
    at: str | None,
    lab: str | None,
    basis: str | None,
    claim: str | None,
) -> pl.DataFrame:
    """Return the smallest claim that each DoE supports, and the verdict on a claim, if any."""
    if basis not in (None, "linked", "own"):
        raise InputError(
            "claim-basis",
            "A claim is judged on the basis linked or own, not {basis!r}.",
            basis=basis,
        )
    member = find_comparison(snapshot, comparison)
    rows = evidence(snapshot, member["comparison"], basis)
    points = choose_points(snapshot, member, rows, basis or "linked", artefact, at)
    rows = of_lab(
        snapshot, rows.join(points, on="point_id", how="semi", maintain_order="left"), lab
    )
    if claim is not None:
        rows = rows.with_columns(claim_u=_typed_claim(claim, rows))
    elif rows["claim_u"].null_count() == rows.height:
        notes.note(
            "no-quoted-claim",
            'The report quotes no claim here. Try one, such as "50 ppm", with {--claim}.',
        )
    judged = pl.DataFrame(
        [judge(row, [row["claim_u"]] if row["claim_u"] else []) for row in rows.to_dicts()],
        schema={"verdict": pl.String, "smallest_u": pl.Float64, "note": pl.String},
        orient="row",
    )
    expanded = {
        f"{name}_expanded_u": _K * pl.col(f"{name}_u") for name in ("result", "smallest", "claim")
    }
    return rows.hstack(judged).select(
        *("comparison", "artefact", "point", "lab", "run", "basis", "d"),
        expanded_u=_K * pl.col("d_u"),
        en="en",
        **expanded,
        unit="unit",
        **{f"{name}_ppm": value / pl.col("size") * 1e6 for name, value in expanded.items()},
        supported=pl.col("verdict").replace_strict(
            _SUPPORTED, default=None, return_dtype=pl.Boolean
        ),
        verdict="verdict",
        note="note",
    )


def _typed_claim(typed: str, rows: pl.DataFrame) -> pl.Expr:
    """Return the standard uncertainty that a typed claim, at k = 2, stands for in each row."""
    parts = _STATED.fullmatch(typed.strip())
    assert parts
    quantity, word = parts.groups()
    number, unit = parse_quantity(quantity)
    target = parse_unit(rows["unit"][0])
    # None if the user has not said which it is.
    is_relative = word.lower() == "rel" if word else None
    if unit is None and is_relative:
        unit = parse_unit("1")
    elif unit is None and not target.dimension:
        unit = target
    if number.value <= 0 or unit is None or (is_relative and unit.dimension):
        raise InputError(
            "claim-unclear",
            'Give the claim above zero and with a unit, as "1 {unit}" or "50 ppm".',
            unit=target.text,
        )
    has_relative = not rows["size"].null_count()
    if is_relative is None:
        is_relative = _is_relative(quantity, unit, target, has_relative)
    if not is_relative:
        return pl.lit(number.value * conversion(unit, target) / _K)
    check_fraction_of(target)
    if not has_relative:
        raise InputError(
            "claim-not-relative",
            "This comparison has no relative DoEs. Give the claim in {unit}.",
            unit=target.text or "the unit of its results",
        )
    return pl.col("size") * (number.value * unit.factor / _K)


def _is_relative(text: str, unit: Unit, target: Unit, has_relative: bool) -> bool:
    """Tell from its unit whether a claim is relative, or refuse it as unclear.

    A per cent of a pure number may be a fraction of it, or a number of its own.
    """
    if target.dimension:
        return not unit.dimension
    if not unit.relative or (unit.factor == target.factor and not has_relative):
        return False
    raise InputError(
        "claim-relative-or-absolute",
        "The results are pure numbers, so {claim} could be a fraction of a result or an absolute "
        'uncertainty. Give {--claim} as "{claim} relative" or "{claim} absolute".',
        claim=text,
    )


def evidence(snapshot: Snapshot, comparison: str, basis: str | None = None) -> pl.DataFrame:
    """Return each DoE of a comparison, with all that ``judge`` needs to know of it."""
    member = rows_named(snapshot, "member", comparison).row(0, named=True)
    rows = degree_rows.of_comparison(snapshot, comparison, member["family"])
    if rows["pair_d_imag"].count():
        raise NotFoundError(
            "claims-need-real-does",
            "{comparison} has complex DoEs, and a claim is judged by real ones. To judge one of a "
            "magnitude or a phase, ingest that alone.",
            comparison=comparison,
        )
    does = collected(as_view(rows.lazy()))
    if basis is None and usual_basis(snapshot, member) == "own":
        basis = "own"
    inputs = snapshot.query("cmc_inputs", source=does, name=comparison, basis=basis)
    return _with_strict_u(snapshot, inputs, rows)


def _with_strict_u(snapshot: Snapshot, inputs: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """Add ``strict_u``: u(d) from the error model, with τ only in the reference value.

    It is null where no τ is in d, or where ``_without_between_lab`` has all that it needs.
    """
    inputs = inputs.with_columns(strict_u=pl.lit(None, pl.Float64))
    family, is_between = rows["family"].unique(), pl.col("kind") == "between_lab"
    if not rows["lab_term"].count() or snapshot.terms_of(family, is_between).is_empty():
        return inputs
    from kcdb.analysis.stored_terms import StoredTerms

    entry = ["point_id", "entry_id"]
    roots = snapshot.degrees_of(family[0], family[0]).unique("point_id")
    rows = inputs.select(*entry, "basis").join(rows, on=entry, maintain_order="left")
    rows = rows.join(
        roots.select(root_point_id="point_id", root_term="linked_term"),
        on="root_point_id",
        how="left",
        maintain_order="left",
    )
    is_moved = (pl.col("basis") == "linked") & (pl.col("comparison") != pl.col("family"))
    rows = rows.filter(is_moved | pl.col("slot").is_not_null()).with_columns(
        shared=pl.when(is_moved).then("linked_term").otherwise("own_term"),
        reference=pl.when(is_moved).then("root_term").otherwise("own_term"),
        to_root=pl.when(is_moved).then("to_root").otherwise(1.0),
    )
    strict = StoredTerms(snapshot.terms_of(family)).strict_u(rows)
    return inputs.update(rows.select(*entry, strict_u=strict), on=entry)


class Judgement(NamedTuple):
    verdict: str | None  # None without a claim
    smallest_u: float | None
    note: str | None


def judge(degree: Row, claims: Sequence[float]) -> Judgement:
    """Judge a claim by a row of ``evidence``.

    ``claims`` holds its standard uncertainty in the comparison's unit, or both ends of its range.
    """
    if degree["result_u"] is None:
        printed = "only the DoE is known, and not the uncertainty of the lab's result"
        overall = "an overall DoE has no result of its own; see its artefacts"
        return Judgement(NOT_JUDGED, None, printed if degree["origin"] == "published" else overall)
    # En tells the side of the interval that points to zero.
    u_d = abs(degree["d"] / degree["en"]) / _K if degree["en"] else degree["d_u"]
    smallest, note = smallest_supported(degree["d"], u_d, degree["result_u"], _K), None
    alone = degree["strict_u"] or _without_between_lab(degree)
    if alone is not None:
        strict = smallest_supported(degree["d"], alone, degree["result_u"], _K)
        if not supports(smallest, strict):
            smallest, note = strict, "the between-lab variance is left out of U(d)"
    met = {supports(claim, smallest) for claim in claims}
    if len(met) > 1:
        note = "the claim is a range, of which only a part is supported"
        return Judgement(NOT_JUDGED, smallest, note)
    if not met:
        return Judgement(None, smallest, note)
    return Judgement("supported" if met.pop() else "not supported", smallest, note)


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
