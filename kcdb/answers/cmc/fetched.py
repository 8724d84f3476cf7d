"""The fetched CMC claims, as a user reads them."""

import polars as pl

from kcdb.answers.finding import labs_called
from kcdb.errors import InputError
from kcdb.lake.snapshot import Snapshot
from kcdb.vocabulary.countries import country_code
from kcdb.vocabulary.labs import parent_name
from kcdb.vocabulary.units.parsing import Unit, parse_unit


def read_unit(text: str | None) -> Unit | None:
    try:
        return parse_unit(text) if text else None
    except InputError:
        return None


def shown_unit(text: str) -> str:
    """Write a unit that holds HTML in plain text."""
    unit = read_unit(text) if "<" in text or "&" in text else None
    return unit.text if unit else text


def _span(rows: pl.DataFrame, name: str) -> pl.Expr:
    low, high = (
        pl.col(f"{name}_{end}").cast(pl.String).str.strip_suffix(".0") for end in ("from", "to")
    )
    ends = pl.when(low != high).then(pl.format("{} to {}", low, high))
    units = {text: f" {shown_unit(text)}" for text in rows[f"{name}_unit"].drop_nulls().unique()}
    return pl.coalesce(ends, low, high) + pl.col(f"{name}_unit").replace(units).fill_null("")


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
        if not called and (parent := parent_name(printed or "")):
            called = labs_called(snapshot, parent)
        if sure := [one for one in called if ror in rors.get(one, ())]:
            return sure[0]
        if len(at_home := [one for one in called if code and homes[one] == code]) == 1:
            return at_home[0]
        elsewhere = any((ror and one in rors) or (code and homes[one]) for one in called)
        if printed in shared or len(called) > 1 or elsewhere:
            return f"{printed} ({country})"
        return called[0] if called else printed

    return pl.Series([meant(*row) for row in named.rows()], dtype=pl.String)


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
