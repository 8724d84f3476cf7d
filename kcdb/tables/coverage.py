"""Whether a table's uncertainties are standard or expanded, and by which factor."""

from dataclasses import replace

import polars as pl

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats.columns import Column
from kcdb.tables.body import Body
from kcdb.tables.column_roles import flag
from kcdb.vocabulary.header_words import Heading, stated_k

# Student's t at 99 % for one degree of freedom is 63.7. Anything larger is a probability.
LARGEST_K = 64


def own_uncertainty(body: Body, column: Column, k: float | None) -> Column:
    """Describe the uncertainties that stand in the values' own cells."""
    concise = not body.text(column).str.contains(r"±|\+/?-").any()
    told = k or column.heading.k or "k" in body.choice.single
    # GUM 7.2.2 reserves 7062(4) for a standard uncertainty, and warns that ± may be either.
    kind = (
        "standard"
        if concise and not told and not stated_k(body.choice.layout.remarks) - {1}
        else ""
    )
    if kind:
        notes.note("The digits in brackets are read as standard uncertainties. If not, give --k.")
    return replace(column, heading=replace(column.heading, kind=kind, relative=False))


def coverage_factors(body: Body, column: Column, k: float | None) -> "pl.Series | float":
    """Return what the uncertainties must be divided by."""
    heading, layout = column.heading, body.choice.layout
    where = f"{layout.grid.name}, {column}"
    k_column = body.choice.single.get("k")
    either = (
        f"Say which with {flag('u')} {column.index + 1} or {flag('expanded_u')} {column.index + 1}."
    )
    if heading.kind == "standard" and not (heading.by_case and heading.k):
        if heading.k not in (None, 1):
            raise InputError(f"{where} is called both standard and k = {heading.k:g}. {either}")
        has_expanded = any(other.heading.kind == "expanded" for other in layout.columns)
        if heading.by_case and k_column and not has_expanded:
            if (_factors(body, k_column) != 1).any():
                raise InputError(
                    f"{where} is headed as a standard uncertainty, but coverage factors stand"
                    f" beside it, so it may be an expanded one. {either}"
                )
        elif k not in (None, 1) or (
            heading.by_case and not has_expanded and stated_k(layout.remarks) - {1}
        ):
            notes.warn(
                f"{where} is read as a standard uncertainty, and not divided by k. If it is"
                f" expanded, add {flag('expanded_u')} {column.index + 1}."
            )
        return 1.0
    if k and heading.k and k != heading.k:
        notes.warn(f"{where} states k = {heading.k:g}, but --k {k:g} is used.")
    usual = k or heading.k
    if k_column:
        factors = _factors(body, k_column)
        if usual and (factors != usual).any():
            notes.warn(f"The factors in {k_column} are used; k = {usual:g} only fills its gaps.")
        factors = factors.fill_null(usual) if usual else factors
        body.refuse(factors.is_null(), k_column, "k is missing. Fill it in, or give --k.")
        return factors
    remarked = stated_k(layout.remarks)
    if not usual and heading.kind and len(remarked) == 1 and min(remarked) > 1:
        usual = min(remarked)
        notes.note(f"k = {usual:g} is taken from the text around the table.")
    if usual:
        if not 1 <= usual <= LARGEST_K:
            raise InputError(f"{where}: {usual:g} is not a coverage factor. Give --k.")
        return usual
    raise InputError(f"{where} {_unclear(heading)}")


def _unclear(heading: Heading) -> str:
    if heading.kind:
        return (
            "is an expanded uncertainty without its coverage factor. Give --k, such as --k 2"
            " (or --k 1 if it is a standard uncertainty), or add a column k."
        )
    return (
        "does not say whether the uncertainty is standard or expanded. Give --k 1 if it is"
        " standard, or its coverage factor, such as --k 2."
    )


def _factors(body: Body, column: Column) -> pl.Series:
    # No coverage factor is in the thousands, so whichever mark it has is the decimal mark.
    comma = body.text(column).str.contains(",", literal=True).any()
    factors, _ = body.numbers(column, "," if comma else ".")
    outside = ~factors.is_between(1, LARGEST_K)
    body.refuse(outside, column, "{} is not a coverage factor, which is 1 or more and usually 2.")
    return factors
