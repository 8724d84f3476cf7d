"""Whether a comparison supports its labs' CMC claims, and the smallest that it would."""

import polars as pl

from kcdb import notes
from kcdb.answers.contents import of_lab
from kcdb.answers.degrees import choose_points
from kcdb.answers.finding import find_comparison
from kcdb.errors import InputError
from kcdb.lake.snapshot import Snapshot
from kcdb.stats.cmc import smallest_supported, supports
from kcdb.vocabulary.units.parsing import conversion, parse_quantity, parse_unit

_K = 2.0


def _claim(text: str, rows: pl.DataFrame) -> pl.Expr:
    """Return the standard uncertainty that a typed claim, at k = 2, stands for in each row."""
    number, unit = parse_quantity(text)
    target = parse_unit(rows["unit"][0])
    if number.value <= 0 or (unit is None and target.dimension):
        raise InputError(f'Give the claim above zero and with a unit, as "1 {target}" or "50 ppm".')
    unit = unit or target
    if unit.dimension or not target.dimension:
        return pl.lit(number.value * conversion(unit, target) / _K)
    if rows["one_ppm"].null_count():
        raise InputError(f"This comparison has no relative DoEs. Give the claim in {target}.")
    return pl.col("one_ppm") * (number.value * (unit.factor * 1e6) / _K)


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
        raise InputError(f"A claim is judged on the basis linked or own, not {basis!r}.")
    member = find_comparison(snapshot, comparison)
    rows = snapshot.query("cmc_inputs", name=member["comparison"], basis=basis)
    points = choose_points(snapshot, member, rows, basis or "linked", artefact, at)
    rows = of_lab(
        snapshot, rows.join(points, on="point_id", how="semi", maintain_order="left"), lab
    )
    if claim is not None:
        rows = rows.with_columns(claim_u=_claim(claim, rows))
    elif rows["claim_u"].null_count() == rows.height:
        notes.note('The report quotes no claim here. Try one with --claim, as in --claim "50 ppm".')
    smallest = [
        smallest_supported(d, u, own, _K) for d, u, own in rows["d", "d_u", "result_u"].rows()
    ]
    claims = zip(rows["claim_u"], smallest, strict=True)
    supported = [None if u is None else supports(u, least) for u, least in claims]
    expanded = {
        "result_expanded_u": _K * pl.col("result_u"),
        "smallest_expanded_u": _K * pl.lit(pl.Series(smallest, dtype=pl.Float64)),
        "claim_expanded_u": _K * pl.col("claim_u"),
    }
    return rows.select(
        *("comparison", "artefact", "point", "lab", "run", "basis", "d"),
        expanded_u=_K * pl.col("d_u"),
        en="en",
        **expanded,
        unit="unit",
        **{f"{name}_ppm": value / pl.col("one_ppm") for name, value in expanded.items()},
        supported=pl.Series(supported, dtype=pl.Boolean),
    )
