"""Fetched CMC claims, and whether a comparison supports those that lie in its range."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from kcdb import notes
from kcdb.answers.finding import find_comparison, find_lab, labs_called
from kcdb.answers.releases import choice
from kcdb.errors import NotFoundError
from kcdb.lake.snapshot import Snapshot
from kcdb.stats.cmc import smallest_supported, supports
from kcdb.vocabulary.identifiers import parse_identifier
from kcdb.vocabulary.names import name_key
from kcdb.vocabulary.units.parsing import Unit, parse_unit

Row = dict[str, Any]

_VERDICT = {
    **dict.fromkeys(("comparison", "artefact", "point", "run"), pl.String),
    "smallest_expanded_u": pl.Float64,
    **dict.fromkeys(("unit", "verdict", "note"), pl.String),
}
_DESCRIPTION = ("code", "branch", "quantity", "subject", "nuclide", "conditions", "comments")
# An artefact of nominal size 20 L may hold 20.002 L, and still lies in a range that ends at 20 L.
_NOMINAL = 0.01


def _span(name: str) -> pl.Expr:
    low, high = (
        pl.col(f"{name}_{end}").cast(pl.String).str.strip_suffix(".0") for end in ("from", "to")
    )
    ends = pl.when(low != high).then(pl.format("{} to {}", low, high))
    return pl.coalesce(ends, low, high) + (" " + pl.col(f"{name}_unit")).fill_null("")


def _described(snapshot: Snapshot) -> pl.DataFrame:
    """Return the claims, each under the store's name for its lab, where that is certain."""
    rows = snapshot.whole("fetched_cmc")
    rors: dict[str, set[str]] = {}
    for lab, ror in snapshot.whole("lab_identity").filter(kind="ror")["lab", "name"].rows():
        rors.setdefault(lab, set()).add(ror.rpartition("/")[2])
    named = rows.select("lab_as_printed", "ror", "country").unique()
    shared = set(
        named.filter(pl.col("country").drop_nulls().n_unique().over("lab_as_printed") > 1)[
            "lab_as_printed"
        ]
    )

    def meant(printed: str | None, ror: str | None, country: str | None) -> str | None:
        ror = ror and ror.rpartition("/")[2]
        found = labs_called(snapshot, printed or "")
        if sure := [one for one in found if ror in rors.get(one, ())]:
            return sure[0]
        if printed in shared or len(found) > 1 or (ror and any(one in rors for one in found)):
            return f"{printed} ({country})"
        return found[0] if found else printed

    labs = pl.Series([meant(*row) for row in named.rows()], dtype=pl.String)
    claim = (
        pl.when(pl.col("formula").is_not_null())
        .then("formula")
        .when(pl.col("uncertainty_table").is_not_null())
        .then(pl.lit("a table"))
        .otherwise(_span("claim"))
    )
    return (
        rows.join(named.with_columns(lab=labs), on=named.columns, nulls_equal=True)
        .with_columns(range=_span("range"), claim=claim)
        .select("lab", pl.exclude("lab"))
        .sort("lab", "area", "code", "cmc_id")
    )


def _unit(text: str | None) -> Unit | None:
    try:
        return parse_unit(text) if text else None
    except ValueError:
        return None


def _covers(claim: Row, si: float | None, dimension: str | None) -> bool:
    unit, ends = _unit(claim["range_unit"]), (claim["range_from"], claim["range_to"])
    if si is None or unit is None or unit.dimension != dimension or None in ends:
        return False
    low, high = sorted(end * unit.factor + unit.offset for end in ends)
    # On a scale such as kelvins, a hundredth of the value is no small step.
    slack = 1e-9 if dimension == "K" else _NOMINAL
    return bool(low - slack * abs(low) <= si <= high + slack * abs(high))


def _judge(claim: Row, degree: Row, unit: Unit, same_quantity: bool) -> Row:
    """Return the verdict on a claim at one point, with the smallest claim that it supports."""

    def unjudged(why: str) -> Row:
        return {"verdict": "not judged", "note": why}

    if claim["formula"] or claim["uncertainty_table"]:
        return unjudged(f"the claim is a {'formula' if claim['formula'] else 'table'}")
    ends, theirs = (claim["claim_from"], claim["claim_to"]), _unit(claim["claim_unit"])
    if None in ends or min(ends) <= 0 or not claim["k"] or claim["k"] < 0:
        return unjudged("the claim lacks its uncertainty or its coverage factor")
    if theirs is None or claim["is_relative"] is None:
        return unjudged("the claim's unit is not known, or whether it is relative")
    if claim["is_relative"] and not theirs.dimension and degree["size"]:
        factor = 1 / degree["size"] / theirs.factor
    elif not claim["is_relative"] and same_quantity and theirs.dimension == unit.dimension:
        factor = unit.factor / theirs.factor
    else:
        return unjudged("the DoE cannot be put in the claim's unit")
    smallest = smallest_supported(degree["d"], degree["u"], degree["result_u"]) * factor
    met = [supports(end / claim["k"], smallest) for end in ends]
    found = {"smallest_expanded_u": claim["k"] * smallest, "unit": claim["claim_unit"]}
    if any(met) and not all(met):
        return found | unjudged("the claim is a range, of which only a part is supported")
    remarks = [] if same_quantity else ["the relative DoE is carried over to the claim's quantity"]
    remarks += ["only the DoE is known, and its u stands in"] * (degree["result_u"] is None)
    verdict = "supported" if all(met) else "not supported"
    return found | {"verdict": verdict, "note": "; ".join(remarks) or None}


def _verdicts(snapshot: Snapshot, name: str, rows: pl.DataFrame) -> Iterator[Row]:
    parts = parse_identifier(name)
    if parts.area:
        rows = rows.filter(area=parts.area)
    unit = parse_unit(snapshot.whole("revision").filter(comparison=name)["unit"][0])
    degrees = snapshot.query("claim_degrees", comparison=name)
    by_lab = degrees.rows_by_key("lab", named=True)
    for claim in rows.join(degrees, on="lab", how="semi", maintain_order="left").to_dicts():
        for degree in by_lab[claim["lab"]]:
            level = degree["level"] and degree["level"] * unit.factor + unit.offset
            like_point = degree["point_dimension"] == unit.dimension
            if claim["nuclide"]:
                # An equivalent activity says nothing of the activity that a lab measured.
                bears, same = name_key(claim["nuclide"]) == name_key(parts.suffix or ""), False
            elif _covers(claim, degree["point_si"], degree["point_dimension"]):
                bears, same = True, like_point
            else:
                # At a point of its own dimension, the measurand may be a mere deviation from it.
                bears, same = not like_point and _covers(claim, level, unit.dimension), True
            if bears:
                yield claim | degree | _judge(claim, degree, unit, same)


def claims(
    snapshot: Snapshot, comparison: str | None, lab: str | None, search: str | None
) -> pl.DataFrame:
    rows = snapshot.remember(_described)
    if rows.is_empty():
        notes.note("The store holds no fetched CMC claims. Fetch them with `kcdb mirror cmcs`.")
    if lab is not None:
        names = rows.select("lab", "lab_as_printed").unique().drop_nulls().rows()
        found = {
            shown for shown, printed in names if name_key(lab) in map(name_key, (shown, printed))
        }
        rows = rows.filter(pl.col("lab").is_in(list(found or [find_lab(snapshot, lab)])))
    text = pl.concat_str(_DESCRIPTION, separator=" ", ignore_nulls=True).str.to_lowercase()
    for word in (search or "").encode("utf-8", "replace").decode().lower().split():
        rows = rows.filter(text.str.contains(word, literal=True))
    if comparison is None:
        return rows
    name = find_comparison(snapshot, comparison)["comparison"]
    if name not in snapshot.whole("entry")["comparison"]:
        raise NotFoundError(f"{name} has no current DoEs, so it supports no claim.")
    schema = {**rows.schema, **pl.Schema(_VERDICT)}
    verdicts = [{n: row.get(n) for n in schema} for row in _verdicts(snapshot, name, rows)]
    notes.note(
        "Claims are matched by lab, area and range alone. Whether the comparison covers the "
        "service is for a reviewer to judge; --search narrows them."
    )
    judged = pl.DataFrame(verdicts, schema=schema)
    if name in snapshot.whole("release_series")["comparison"]:
        choice.Shown(snapshot).warn(choice.series_of(snapshot, name))
    return judged
