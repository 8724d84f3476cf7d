"""The measured columns of a results table: values and standard uncertainties, in one unit."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from unicodedata import normalize

import polars as pl

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats.columns import Column
from kcdb.tables.body import Body
from kcdb.tables.column_roles import flag
from kcdb.tables.coverage import coverage_factors, own_uncertainty
from kcdb.tables.header_units import header_units, known_unit
from kcdb.vocabulary.numbers import Printed, is_missing
from kcdb.vocabulary.typography import quoted
from kcdb.vocabulary.units.parsing import Unit, common_unit, conversion, convert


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
        u_column = own_uncertainty(body, column, k)
    body.refuse(sizes.is_null(), u_column, "{} gives no uncertainty. Give one, or remove the row.")
    body.refuse(sizes <= 0, u_column, "{} is not an uncertainty, which must be above zero.")
    sizes = _divide(sizes, coverage_factors(body, u_column, k))

    stated, u_stated = header_units(body.choice.layout.grid.name, column, u_column)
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
        unit, u_unit = known_unit(unit_text), known_unit(u_text)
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
                source, target = known_unit(text), known_unit(usual)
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
