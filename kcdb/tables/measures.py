"""The measured columns of a results table: values and standard uncertainties, in one unit."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from unicodedata import normalize

import polars as pl

from kcdb import notes
from kcdb.errors import InputError
from kcdb.tables.body import Body
from kcdb.tables.choosing import flag
from kcdb.tables.layout import Column
from kcdb.tables.roles import Heading, stated_k
from kcdb.vocabulary.headers import split_header
from kcdb.vocabulary.numbers import Printed, is_missing
from kcdb.vocabulary.typography import plain, quoted
from kcdb.vocabulary.units import Unit, common_unit, conversion, convert, parse_unit, unit_in_header

# Student's t at 99 % for one degree of freedom is 63.7. Anything larger is a probability.
LARGEST_K = 64


def measures(body: Body, points: pl.Series, k: float | None) -> tuple[pl.Series, ...]:
    """Return the values, their standard uncertainties and their units."""
    single = body.choice.single
    column = single["value"]
    values, printed = body.numbers(column)
    body.refuse(values.is_null(), column, "{} is not a value. Give one, or remove the row.")
    if u_column := single.get("uncertainty"):
        sizes, u_printed = body.numbers(u_column)
    else:
        u_printed = [cell and cell.uncertainty for cell in printed]
        sizes = pl.Series([cell and cell.value for cell in u_printed], dtype=pl.Float64)
        u_column = _own_uncertainty(body, column, k)
    body.refuse(sizes.is_null(), u_column, "{} gives no uncertainty. Give one, or remove the row.")
    body.refuse(sizes <= 0, u_column, "{} is not an uncertainty, which must be above zero.")
    sizes = _divide(sizes, _coverage(body, u_column, k))

    stated, u_stated = _header_units(body.choice.layout.grid.name, column, u_column)
    units = _units(body, column, printed, single.get("unit"), stated)
    u_units = _units(body, u_column, u_printed, single.get("u_unit"), u_stated)
    if (units == "").all() and u_stated and not u_stated.relative:
        notes.warn(f"The values state no unit, and are taken to be in {u_stated} like {u_column}.")
        units = u_units
    frame = pl.DataFrame({"point": points, "x": values, "u": sizes, "unit": units, "of_u": u_units})
    if u_column.heading.relative or ((u_units != "") & (u_units != units)).any():
        frame = _to_unit_of_values(body, frame, u_column)
    if units.n_unique() > 1:
        frame = _to_unit_of_point(body, frame, single.get("unit", column))
    extreme = ~frame["u"].is_between(1e-140, 1e140) | (frame["x"].abs() > 1e140)
    body.refuse(extreme, u_column, "this result is too large or small to square. Change its unit.")
    return frame["x"], frame["u"], frame["unit"].replace("", None)


def _divide(sizes: pl.Series, by: "pl.Series | float") -> pl.Series:
    # Polars divides by a constant through its reciprocal, which can move the last digit.
    return pl.Series(sizes.to_numpy() / (by.to_numpy() if isinstance(by, pl.Series) else by))


def _own_uncertainty(body: Body, column: Column, k: float | None) -> Column:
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


def _coverage(body: Body, column: Column, k: float | None) -> "pl.Series | float":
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


def _header_units(name: str, values: Column, sizes: Column) -> tuple[Unit | None, Unit | None]:
    """Return the units of both headers, asking pint if they state rare ones that differ."""
    unit = values.heading.unit
    u_unit = sizes.heading.unit or unit_in_header(sizes.heading.text, unit)
    _check_scales(name, values, sizes, unit, u_unit)
    if unit and u_unit:
        return unit, u_unit
    first, second = (
        found[1] or found[2] if (found := _ENDING.search(column.heading.text)) else ""
        for column in (values, sizes)
    )
    if first and second and first != second:
        one, other = unit or _known(first), u_unit or _known(second)
        if one and other and one.dimension == other.dimension:
            return one, other
        if all(
            known or _UNIT_LIKE.fullmatch(text) for known, text in ((unit, first), (u_unit, second))
        ):
            raise InputError(
                f"{name}: {values} and {sizes} seem to be in different units, which cannot be"
                " converted. Write both with SI symbols in their proper case, such as mg and µg."
            )

        notes.warn(f"{values} and {sizes} are taken to be in the same unit.")
    return unit, u_unit


def _check_scales(
    name: str, values: Column, sizes: Column, unit: Unit | None, u_unit: Unit | None
) -> None:
    """Refuse headers that may put the two columns on different scales, but do not say how."""
    powers = [
        [] if known and "10" in known.text else _POWER.findall(plain(column.heading.text))
        for column, known in ((values, unit), (sizes, u_unit))
    ]
    if powers[0] != powers[1]:
        raise InputError(
            f"{name}: the power of ten over {values if powers[0] else sizes} could multiply or"
            ' divide its numbers. Write it as part of the unit, as in "u / 10^-6 g".'
        )
    letter = re.search(r"\(([A-Za-z])\)$", sizes.heading.text)
    if unit and not u_unit and letter and split_header(values.heading.text)[0] != letter[1]:
        other = common_unit(letter[1])
        if other and other.dimension == unit.dimension and other != unit:
            raise InputError(
                f"{name}: {sizes} may be in {other}, or in {unit} like the values. State its unit"
                f' after a slash, as in "u / {unit}".'
            )


_POWER = re.compile(r"(?<![0-9.,])10 ?(?:\^ ?\{?|(?=[⁻⁰¹²³⁴-⁹]))[-+⁻]?[0-9⁰¹²³⁴-⁹]+|[×*] ?1000*\b")
_UNIT_LIKE = re.compile(r"(?!(?i:abs|rel|std|exp|mean|corr|raw|net)\b)[^\s.]{1,5}")
_ENDING = re.compile(r" [(\[]([^()=]{1,20})[)\]]$| / ([^()=]{1,20})$")


def _known(text: str) -> Unit | None:
    try:
        return parse_unit(text)
    except InputError:
        return None


def _tidy(text: str) -> str:
    return "" if is_missing(text) else str(common_unit(text) or normalize("NFC", text))


def _units(
    body: Body,
    column: Column,
    printed: Sequence[Printed | None],
    beside: Column | None,
    stated: Unit | None,
) -> pl.Series:
    """Return each cell's unit: its own, or that in a column of units, or its header's, or ""."""
    units = body.each(beside, _tidy) if beside else pl.repeat("", len(body.frame), eager=True)
    if any(cell and cell.unit for cell in printed):
        own = pl.Series([_tidy(cell.unit or "") if cell else "" for cell in printed])
        clash = (own != "") & (units != "") & (own != units)
        body.refuse(clash, column, "{} has another unit than its row states. Correct one.")
        units = own.zip_with(own != "", units)
    return units.replace("", stated.text) if stated else units


def _to_unit_of_values(body: Body, frame: pl.DataFrame, column: Column) -> pl.DataFrame:
    """Express each uncertainty in the unit of its value."""
    sizes = frame["u"].to_numpy().copy()
    magnitudes = frame["x"].abs().to_numpy()
    groups = frame.with_row_index().group_by("unit", "of_u", maintain_order=True).agg("index")
    for unit_text, u_text, rows in groups.iter_rows():
        place = body.place(rows[0], column)
        if not column.heading.relative and u_text in ("", unit_text):
            continue
        unit, u_unit = _known(unit_text), _known(u_text)
        if u_unit and not u_unit.dimension and _is_ratio(column, unit, u_unit, frame[rows], place):
            sizes[rows] *= u_unit.factor * magnitudes[rows]
        elif unit and u_unit and unit.dimension == u_unit.dimension:
            sizes[rows] *= conversion(u_unit, unit)
        else:
            raise InputError(
                f"{place}: the uncertainty is in {u_text}, but its value is in"
                f" {unit_text or 'no stated unit'}. State both in units of one quantity."
            )
    frame = frame.with_columns(u=pl.Series(sizes))
    body.refuse(frame["u"] == 0, column, "{} is relative to zero. Give it in the value's unit.")
    return frame


def _is_ratio(
    column: Column, unit: Unit | None, u_unit: Unit, rows: pl.DataFrame, place: str
) -> bool:
    """Whether an uncertainty in % or ppm is a fraction of its value, and not a difference."""
    if column.heading.relative:
        if not u_unit.text:
            notes.warn(f"{column} states no unit, and is read as a plain fraction, not in %.")
        return True
    if unit is None or unit.dimension:
        return True
    if unit.relative and "/" in u_unit.text:
        return False
    if not unit.text and ((rows["x"] > 0).all() or (rows["x"] < 0).all()):
        notes.warn(f"{column} is read as relative to the values, which state no unit.")
        return True
    raise InputError(
        f"{place}: an uncertainty in {u_unit} may be a fraction of its value or a difference."
        ' Put "relative" in its header, or give it the same unit as the values.'
    )


def _to_unit_of_point(body: Body, frame: pl.DataFrame, column: Column) -> pl.DataFrame:
    """Express the results at each point in the unit that most of them have."""
    mixed = frame.with_row_index().filter(pl.col("unit").n_unique().over("point") > 1)
    if mixed.is_empty():
        return frame
    values, sizes, units = frame["x"].to_list(), frame["u"].to_list(), frame["unit"].to_list()
    changes: dict[tuple[str, str], None] = {}
    for _, rows in mixed.group_by("point", maintain_order=True).agg("index").iter_rows():
        counts = Counter(units[row] for row in rows if units[row])
        ((usual, _),) = counts.most_common(1)
        for row in rows:
            text = units[row]
            if text == usual:
                continue
            if text or len(counts) > 1:
                source, target = _known(text), _known(usual)
                # ML among mL is a slip of case, and not a thousand million times as much.
                sure = text and text.casefold() != usual.casefold()
                if not (sure and source and target and source.dimension == target.dimension):
                    raise InputError(
                        f"{body.place(row, column)}: this result is in"
                        f" {quoted(text) if text else 'no stated unit'}, which cannot be converted"
                        f" to the {quoted(usual)} of the others. Correct the unit, or name a"
                        f" column of points with {flag('point')}."
                    )
                values[row] = convert(values[row], source, target)
                sizes[row] = convert(
                    sizes[row], replace(source, offset=0), replace(target, offset=0)
                )
            changes[text, usual] = None
            units[row] = usual
    for text, usual in changes:
        if text:
            notes.note(f"Results in {text} are converted to {usual}.")
        else:
            notes.warn(f"Results that state no unit are taken to be in {usual}, like the others.")
    return frame.with_columns(x=pl.Series(values), u=pl.Series(sizes), unit=pl.Series(units))


def degrees_of_freedom(body: Body) -> pl.Series:
    """Return the degrees of freedom, with null for infinite or unstated ones."""
    column = body.choice.single.get("dof")
    if column is None:
        return pl.repeat(None, len(body.frame), dtype=pl.Float64, eager=True)
    finite = ~body.text(column).str.contains(r"(?i)^(\+?(inf\w*\.?|∞)|large|)$")
    dof = pl.repeat(None, len(finite), dtype=pl.Float64, eager=True)
    if finite.any():
        dof.scatter(
            finite.arg_true(), replace(body, frame=body.frame.filter(finite)).numbers(column)[0]
        )
    body.refuse(dof <= 0, column, "{} is not a number of degrees of freedom, which is above zero.")
    return dof
