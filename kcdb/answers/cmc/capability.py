"""Whether a comparison supports its labs' CMC claims, and the smallest that it would."""

import re

import polars as pl

from kcdb import notes
from kcdb.answers.cmc.judging import SUPPORTED, K, evidence, judge
from kcdb.answers.contents import of_lab
from kcdb.answers.finding import find_comparison
from kcdb.answers.served_points import choose_points
from kcdb.errors import InputError
from kcdb.lake.snapshot import Snapshot
from kcdb.vocabulary.quantities import parse_quantity
from kcdb.vocabulary.units.conversion import check_fraction_of, conversion
from kcdb.vocabulary.units.parsing import Unit, parse_unit

_STATED = re.compile(r"(.*?)(?:[ ,(]+(rel|abs)(?:ative|olute|\.)?\)?)?", re.IGNORECASE | re.DOTALL)


def _is_relative(text: str, unit: Unit, target: Unit, has_relative: bool) -> bool:
    """A per cent of a pure number may be a fraction of it, or a number of its own."""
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


def _claim(typed: str, rows: pl.DataFrame) -> pl.Expr:
    """Return the standard uncertainty that a typed claim, at k = 2, stands for in each row."""
    found = _STATED.fullmatch(typed.strip())
    assert found
    (number, unit), target = parse_quantity(found[1]), parse_unit(rows["unit"][0])
    stated = found[2] and found[2].lower() == "rel"
    unit = unit or (parse_unit("1") if stated else None if target.dimension else target)
    if number.value <= 0 or unit is None or (stated and unit.dimension):
        raise InputError(
            "claim-unclear",
            'Give the claim above zero and with a unit, as "1 {unit}" or "50 ppm".',
            unit=target.text,
        )
    has_relative = not rows["size"].null_count()
    if not (_is_relative(found[1], unit, target, has_relative) if stated is None else stated):
        return pl.lit(number.value * conversion(unit, target) / K)
    check_fraction_of(target)
    if not has_relative:
        raise InputError(
            "claim-not-relative",
            "This comparison has no relative DoEs. Give the claim in {unit}.",
            unit=target.text or "the unit of its results",
        )
    return pl.col("size") * (number.value * unit.factor / K)


def cmc(
    snapshot: Snapshot,
    comparison: str,
    artefact: str | None,
    at: str | None,
    lab: str | None,
    basis: str | None,
    claim: str | None,
) -> pl.DataFrame:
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
        rows = rows.with_columns(claim_u=_claim(claim, rows))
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
            SUPPORTED, default=None, return_dtype=pl.Boolean
        ),
        verdict="verdict",
        note="note",
    )
