"""Fetched CMC claims, and whether a comparison supports those that lie in its range."""

from collections.abc import Iterator
from contextlib import suppress

import polars as pl

from kcdb import notes
from kcdb.answers.cmc import CARRIED, evidence, site_of
from kcdb.answers.cmc_rules import NOT_JUDGED, Row, judge
from kcdb.answers.lookup import find_comparison, find_lab, labs_called
from kcdb.answers.releases import remarks, tables
from kcdb.errors import InputError, NotFoundError
from kcdb.lake.snapshot import Snapshot
from kcdb.vocabulary.claims import Claim, Site, Span
from kcdb.vocabulary.columns import polars_schema
from kcdb.vocabulary.labs import country_code, parent_name
from kcdb.vocabulary.names import name_key, parse_identifier
from kcdb.vocabulary.units.conversion import convertible
from kcdb.vocabulary.units.parsing import Unit, parse_unit

_VERDICT = polars_schema("comparison artefact point run smallest_expanded_u unit verdict note")
_DESCRIPTION = ("code", "branch", "quantity", "subject", "nuclide", "conditions", "comments")
ONLY_DOES = "the comparison's value is not known, only its DoEs"


def claims(
    snapshot: Snapshot, comparison: str | None, lab: str | None, search: str | None
) -> pl.DataFrame:
    """Return the fetched claims; with a comparison, each with its verdict."""
    rows = snapshot.remember(described)
    if rows.is_empty():
        notes.note(
            "no-fetched-claims",
            "The store holds no fetched CMC claims. Fetch them with {$mirror cmcs}.",
        )
    if lab is not None:
        names = rows.select("lab", "lab_as_printed").unique().drop_nulls().rows()
        meant = {
            shown for shown, printed in names if name_key(lab) in map(name_key, (shown, printed))
        }
        rows = rows.filter(pl.col("lab").is_in(list(meant or [find_lab(snapshot, lab)])))
    text = pl.concat_str(_DESCRIPTION, separator=" ", ignore_nulls=True).str.to_lowercase()
    for word in (search or "").encode("utf-8", "replace").decode().lower().split():
        rows = rows.filter(text.str.contains(word, literal=True))
    if comparison is None:
        return rows
    name = find_comparison(snapshot, comparison)["comparison"]
    judged = _judged(snapshot, name, rows)
    if name in snapshot.whole("release_series")["comparison"]:
        release = snapshot.remember(tables.latest)[tables.series_of(snapshot, name)]
        remarks.say_doubts(snapshot, release)
        remarks.say_if_computed(snapshot, release, name_missing=True)
    return judged


def described(snapshot: Snapshot) -> pl.DataFrame:
    """Return the claims, each with its lab, and with its range and its uncertainty as texts."""
    rows = snapshot.whole("fetched_cmc")
    named = rows.select("lab_as_printed", "ror", "country").unique()
    claim = (
        pl.when(pl.col("formula").is_not_null())
        .then("formula")
        .when(pl.col("uncertainty_table").is_not_null())
        .then(pl.lit("a table"))
        .otherwise(_span(rows, "claim"))
    )
    labs = named.with_columns(lab=_labs(snapshot, named))
    return (
        rows.join(labs, on=named.columns, nulls_equal=True)
        .with_columns(range=_span(rows, "range"), claim=claim)
        .select("lab", pl.exclude("lab"))
        .sort("lab", "area", "code", "cmc_id")
    )


def _labs(snapshot: Snapshot, named: pl.DataFrame) -> pl.Series:
    """Return the store's name for each acronym, ROR id and country, where that is certain."""
    directory = snapshot.whole("lab_directory")
    from_xml = snapshot.whole("lab_identity").filter(kind="ror")["lab", "name"]
    rors: dict[str, set[str]] = {}
    for lab, ror in {*from_xml.rows(), *directory["lab", "ror"].drop_nulls().rows()}:
        rors.setdefault(lab, set()).add(ror.rpartition("/")[2])
    homes = {lab: country_code(text) for lab, text in directory["lab", "country"].unique().rows()}
    several = pl.col("country").drop_nulls().n_unique().over("lab_as_printed") > 1
    shared = set(named.filter(several)["lab_as_printed"])

    def meant(printed: str | None, ror: str | None, country: str | None) -> str | None:
        ror, code = ror and ror.rpartition("/")[2], country_code(country)
        called = labs_called(snapshot, printed or "")
        if not called:
            parent = parent_name(printed or "")
            called = labs_called(snapshot, parent) if parent else called
        with_this_ror = [lab for lab in called if ror in rors.get(lab, ())]
        if with_this_ror:
            return with_this_ror[0]
        at_home = [lab for lab in called if code and homes[lab] == code]
        if len(at_home) == 1:
            return at_home[0]
        elsewhere = any((ror and lab in rors) or (code and homes[lab]) for lab in called)
        if printed in shared or len(called) > 1 or elsewhere:
            return f"{printed} ({country})"
        return called[0] if called else printed

    return pl.Series([meant(*row) for row in named.rows()], dtype=pl.String)


def _span(rows: pl.DataFrame, name: str) -> pl.Expr:
    low, high = (
        pl.col(f"{name}_{end}").cast(pl.String).str.strip_suffix(".0") for end in ("from", "to")
    )
    ends = pl.when(low != high).then(pl.format("{} to {}", low, high))
    units = {text: f" {_shown_unit(text)}" for text in rows[f"{name}_unit"].drop_nulls().unique()}
    return pl.coalesce(ends, low, high) + pl.col(f"{name}_unit").replace(units).fill_null("")


def _read_unit(text: str | None) -> Unit | None:
    try:
        unit = parse_unit(text) if text else None
        return None if unit and unit.labels else unit
    except InputError:
        return None


def _shown_unit(text: str) -> str:
    """Write a unit that holds HTML in plain text."""
    unit = _read_unit(text) if "<" in text or "&" in text else None
    return unit.text if unit else text


def claim_of(row: Row) -> Claim:
    """Return a fetched claim, or raise ``InputError`` with what it lacks."""
    ends, unit = (row["claim_from"], row["claim_to"]), _read_unit(row["claim_unit"])
    has_numbers = bool(row["formula"] or row["uncertainty_table"]) or None not in ends
    if row["doubt"]:
        why = row["doubt"]
    elif not (has_numbers and row["k"]):
        why = "the claim lacks its uncertainty or its coverage factor"
    elif unit is None and not row["formula"]:
        why = _unreadable(row, "claim")
    elif row["is_relative"] is None:
        why = "the claim does not say whether it is relative"
    else:
        text = row["formula"] or " to ".join(map(repr, ends))
        table = None if row["formula"] else row["uncertainty_table"]
        return Claim(text, row["k"], row["is_relative"], unit, _span_or_none(row), table)
    raise InputError("claim-not-whole", "{why}", why=why)


def span_of(row: Row) -> Span:
    unit = _read_unit(row["range_unit"])
    if row["range_from"] is None or row["range_to"] is None:
        why = row["doubt"] or "the claim has no range"
    elif unit is None:
        why = _unreadable(row, "range")
    else:
        return Span.of(row["range_from"], row["range_to"], unit)
    raise InputError("claim-without-range", "{why}", why=why)


def _span_or_none(row: Row) -> Span | None:
    with suppress(InputError):
        return span_of(row)
    return None


def _judged(snapshot: Snapshot, name: str, rows: pl.DataFrame) -> pl.DataFrame:
    parts, degrees = parse_identifier(name), evidence(snapshot, name)
    if degrees.is_empty():
        raise NotFoundError(
            "no-does-for-claims", "{name} has no current DoEs, so it supports no claim.", name=name
        )
    rows = rows.filter(area=parts.area) if parts.area else rows
    rows = rows.join(degrees, on="lab", how="semi", maintain_order="left")
    by_lab = degrees.rows_by_key("lab", named=True)
    judged = pl.DataFrame(
        [
            {"comparison": name} | claim | verdict
            for claim in rows.to_dicts()
            for verdict in _verdicts(claim, by_lab[claim["lab"]], parts.suffix or "")
        ],
        schema={**rows.schema, **_VERDICT},
    )
    notes.note(
        "claims-matched",
        "Claims are matched by lab, area and range alone; {outside} of these labs' claims are for "
        "another range or quantity. A reviewer must judge whether the comparison covers the "
        "service. {--search} narrows the list.",
        outside=rows.height - judged.n_unique(["area", "cmc_id"]),
    )
    return judged


def is_in_range(span: Span, site: Site) -> bool | None:
    """Tell whether a range holds a result's point or value. None if it has only its DoE."""
    setting = site.setting_like(span.unit)
    if setting and setting.si is not None:
        return bool(setting.label or convertible(span.unit, site.unit)) and span.holds(setting.si)
    return None if convertible(span.unit, site.unit) else False


def _verdicts(claim: Row, degrees: list[Row], nuclide: str) -> Iterator[Row]:
    """Yield a verdict for each DoE that a claim bears on, or one row if that is not known."""
    if claim["nuclide"]:
        # An equivalent activity says nothing of the activity that a lab measured.
        if name_key(claim["nuclide"]) == name_key(nuclide):
            for degree in degrees:
                yield degree | _verdict(claim, degree, site_of(degree, is_same_quantity=False))
        return
    try:
        span = span_of(claim)
    except InputError as error:
        yield _unjudged(str(error))
        return
    for degree in degrees:
        is_inside = is_in_range(span, site_of(degree))
        if is_inside is None:
            yield degree | _unjudged(ONLY_DOES)
        elif is_inside:
            yield degree | _verdict(claim, degree, site_of(degree))


def _verdict(row: Row, degree: Row, site: Site) -> Row:
    """Return the verdict on a claim at one point, with the smallest claim that it supports."""
    try:
        claim = claim_of(row)
        claimed = claim.at(site)
    except InputError as error:
        return _unjudged(str(error))
    verdict, smallest, note = judge(degree, claimed.u)
    if smallest is None:
        return {"verdict": verdict, "note": note}
    return {
        "verdict": verdict,
        "note": "; ".join(filter(None, [note, CARRIED if claimed.is_carried else None])) or None,
        "smallest_expanded_u": smallest * claim.k * claimed.to_claim,
        "unit": claimed.unit.text,
    }


def _unjudged(why: str) -> Row:
    return {"verdict": NOT_JUDGED, "note": why}


def _unreadable(claim: Row, part: str) -> str:
    text = claim[f"{part}_unit"]
    return (
        f"the unit of the {part}, {text!r}, cannot be read" if text else f"the {part} has no unit"
    )
