"""The smallest calibration and measurement capability (CMC) that a comparison supports."""

import polars as pl

from kcdb import notes
from kcdb.answers import degree_rows
from kcdb.answers.cmc_rules import NOT_JUDGED, NOT_SUPPORTED, SUPPORTED, K, Row, judge, rule_named
from kcdb.answers.contents import of_lab
from kcdb.answers.lookup import find_comparison, rows_named
from kcdb.answers.served_points import choose_points, usual_basis
from kcdb.equivalence import collected
from kcdb.equivalence.degrees import as_view
from kcdb.errors import InputError, NotFoundError
from kcdb.lake.snapshot import Snapshot
from kcdb.messages import option
from kcdb.vocabulary.claims import Claim, Site
from kcdb.vocabulary.units.parsing import parse_unit

CARRIED = "the relative DoE is carried over to the claim's quantity"


def cmc(
    snapshot: Snapshot,
    comparison: str,
    artefact: str | None,
    at: str | None,
    lab: str | None,
    basis: str | None,
    claim: str | None,
    rule: str = "smallest",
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
    if claim is None and not rows["claim_u"].count():
        notes.note(
            "no-quoted-claim",
            'The report quotes no claim here. Try one, such as "50 ppm", with {--claim}.',
        )
    chosen, verdicts = rule_named(rule), []
    for row, (ends, remark) in zip(rows.to_dicts(), _claims_at(rows, claim), strict=True):
        verdict, smallest, note = judge(row, ends, chosen)
        note = "; ".join(filter(None, [note, remark])) or None
        verdicts.append(
            (verdict or (claim and NOT_JUDGED), smallest, note, min(ends, default=None))
        )
    schema = {
        "verdict": pl.String,
        "smallest_u": pl.Float64,
        "note": pl.String,
        "claim_u": pl.Float64,
    }
    rows, judged = rows.drop("claim_u"), pl.DataFrame(verdicts, schema, orient="row")
    expanded = {
        f"{name}_expanded_u": K * pl.col(f"{name}_u") for name in ("result", "smallest", "claim")
    }
    return rows.hstack(judged).select(
        *("comparison", "artefact", "point", "lab", "run", "basis", "d"),
        expanded_u=K * pl.col("d_u"),
        en="en",
        **expanded,
        unit="unit",
        **{f"{name}_ppm": value / pl.col("size") * 1e6 for name, value in expanded.items()},
        supported=pl.col("verdict").replace_strict(
            {SUPPORTED: True, NOT_SUPPORTED: False}, default=None, return_dtype=pl.Boolean
        ),
        verdict="verdict",
        note="note",
        rule=pl.lit(rule),
    )


def site_of(degree: Row, *, is_same_quantity: bool = True) -> Site:
    """Return what a claim needs to know of a row of ``evidence``."""
    unit, numbers = parse_unit(degree["unit"]), (degree["level"], degree["size"])
    return Site(unit, degree["point"], *numbers, is_same_quantity)


def _claims_at(rows: pl.DataFrame, typed: str | None) -> list[tuple[list[float], str | None]]:
    """Return each row's claimed u, or the ends of its range, with a remark.

    A typed claim that can be evaluated nowhere is refused.
    """
    if typed is None:
        return [([*filter(None, ends)], None) for ends in rows["claim_u", "claim_u_to"].rows()]
    found: list[tuple[list[float], str | None]] = []
    faults = []
    for row in rows.to_dicts():
        try:
            claimed = Claim(typed).at(site_of(row))
        except InputError as error:
            faults.append(error.message)
            found.append(([], str(error)))
        else:
            found.append(([*claimed.u], CARRIED if claimed.is_carried else None))
    if faults and len(faults) == len(found):
        raise InputError(faults[0].at(option("claim")))
    return found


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
