"""Read the derived values that a report prints, in its tables and in its text."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from kcdb.errors import InputError, suggest
from kcdb.ingestion.recipe import quantities
from kcdb.ingestion.recipe.cells import Cells
from kcdb.ingestion.report.rows import Part, Reader
from kcdb.ingestion.report.sections import PPM, Derived, PublishedTable, PublishedText
from kcdb.record.published import Published, add_published
from kcdb.vocabulary.numbers import Printed
from kcdb.vocabulary.points import parse_point
from kcdb.vocabulary.published import QUANTITIES, is_uncertainty
from kcdb.vocabulary.quantities import parse_quantity
from kcdb.vocabulary.units.conversion import conversion
from kcdb.vocabulary.units.parsing import Unit, parse_unit

_RANGE = re.compile(r"\s*(?:\.\.\.|…|\bto\b)\s*")
# These are the same all along a reference line, so they need no point there.
_OF_A_LINE = ("intercept", "slope", "reference_u", "reference_expanded_u", "stability_u")
_PURE = parse_unit("")


def add_values(reader: Reader) -> None:
    values: list[Published] = []
    for number, table in enumerate(reader.recipe.published, 1):
        values += _from_table(reader, table, f"published[{number}]")
    for number, passage in enumerate(reader.recipe.stated, 1):
        values += _from_text(reader, passage, f"stated[{number}]")
    _check_side_points(reader, values)
    add_published(reader.revision, values)


def _common(reader: Reader, section: Derived, key: str) -> dict[str, Any]:
    reasons = reader.recipe.unprinted
    if section.lacks is not None and section.lacks not in reasons:
        hint = suggest(section.lacks, reasons) or " Add it there, with the reason."
        raise reader.context.error(key, f"{section.lacks!r} is not under [unprinted].{hint}")
    return {"basis": section.basis, "k": section.k, "unprinted": reasons.get(section.lacks or "")}


def _where(
    reader: Reader, quantity: str, artefact: str, key: str | None, place: str
) -> dict[str, Any]:
    along_line = quantity in _OF_A_LINE and reader.recipe.reference_method == "line"
    if key is None and (along_line or QUANTITIES[quantity].of in ("range", "any")):
        return {"artefact": artefact}
    return {"point_id": reader.point(artefact, key, place)}


def _number(
    reader: Reader,
    quantity: str,
    number: Printed,
    unit: Unit | None,
    artefact: str,
    relative: bool | None = None,
) -> dict[str, Any]:
    """Describe a printed number. The caller adds the place to an error."""
    kind, target = QUANTITIES[quantity].kind, reader.context.unit
    if kind == "number":
        unit = target = _PURE
    elif kind == "slope":
        per = reader.context.points[reader.points_of(artefact)[0]].unit
        target = parse_unit(f"{target.text}/{per or ''}".rstrip("/"))
    unit = unit or target
    if kind != "difference":
        relative = False
    elif relative is None:
        if not (unit.dimension or target.dimension) and unit.factor != target.factor:
            raise InputError(
                f"{unit} could be a fraction of the value or a unit like {target}. Say which, "
                "as in { column = 3, relative = true }."
            )
        relative = bool(target.dimension) and not unit.dimension
    if relative and unit.dimension:
        raise InputError('a relative column needs a unit such as "ppm" or "1".')
    if kind == "level" and unit.offset != target.offset:
        raise InputError(f"{unit} has another zero than {target}. Give this value in {target}.")
    return {
        "quantity": quantity,
        "value": number.value,
        "value_text": number.text,
        "value_step": number.step,
        "unit": unit.text,
        "factor": unit.factor if relative else conversion(unit, target),
        "is_relative": relative,
    }


def _check_owner(reader: Reader, quantity: str, lab: bool, other: bool, key: str) -> None:
    of = QUANTITIES[quantity].of
    if of in ("pair", "result", "range") and not lab:
        raise reader.context.error(key, f"{quantity} belongs to a lab. Give lab.")
    if (of == "pair") != other and quantity != "unreadable":
        advice = "Give other_lab, in [[published]]" if of == "pair" else "Read it in its own table"
        raise reader.context.error(key, f"{quantity} is {'not ' * other}of a pair. {advice}.")


def _column(reader: Reader, name: str, cells: Cells) -> Iterator[tuple[int, Printed, Unit | None]]:
    """Yield the row, the number and the unit of each cell that holds a value."""
    quantity = name.removesuffix(PPM)
    if QUANTITIES[quantity].of == "range":
        end = -1 if quantity.endswith("_max") else 0
        cells = replace(cells, texts=[_RANGE.split(text)[end] for text in cells.texts])
    numbers = cells.numbers()
    rows = [index for index, number in enumerate(numbers) if number]
    present = [
        number.uncertainty._replace(unit=number.uncertainty.unit or number.unit, text=number.text)
        if number.uncertainty and is_uncertainty(quantity)
        else number
        for number in numbers
        if number
    ]
    if QUANTITIES[quantity].kind == "number" or not present:
        yield from zip(rows, present, [None] * len(rows), strict=True)
        return
    cells = cells.only(rows)
    if name != quantity:
        cells = replace(cells, where=cells.where.model_copy(update={"unit": "ppm"}))
    usual = reader.context.unit
    if QUANTITIES[quantity].kind == "slope" and not cells.unit():
        raise cells.error(0, 'a slope needs its unit, as in { column = 2, unit = "mm²/kPa" }.')
    yield from zip(
        rows, present, quantities.units(cells, present, [usual] * len(rows)), strict=True
    )


def _labs(reader: Reader, table: PublishedTable, part: Part, index: int) -> dict[str, Any]:
    sides = [("lab", table.lab_of), ("other_lab", table.other_lab_of)]
    found: dict[str, Any] = {}
    for prefix, (name, of) in zip(
        ("", "other_"), sides if table.sign.startswith("lab") else sides[::-1], strict=True
    ):
        if name in part.cells:
            found[f"{prefix}lab_as_printed"], found[f"{prefix}lab_of"] = part.lab(index, name), of
            if not (of or table.example):
                found[f"{prefix}entry_id"] = reader.entry_in(part, index, name)
    return found


def _from_table(reader: Reader, table: PublishedTable, key: str) -> Iterator[Published]:
    common, origin = _common(reader, table, key), f"{reader.context.origin}: {key}"
    names = {f"values.{name}": name for name in table.values}
    for name in table.values:
        _check_owner(reader, name.removesuffix(PPM), bool(table.lab), bool(table.other_lab), key)
    if table.sign != "lab - other_lab" and not table.other_lab:
        raise reader.context.error(key, "sign has no meaning without other_lab. Remove it.")
    fields = {field: table.values[name] for field, name in names.items()}
    for part in reader.parts(table, key, {**fields, "other_lab": table.other_lab}, list(names)):
        places = reader.places(part, origin)
        labs = [_labs(reader, table, part, index) for index in range(part.count)]
        for field, name in names.items():
            cells, quantity = part.cells[field], name.removesuffix(PPM)
            relative = True if name != quantity else cells.where.relative
            for index, number, unit in _column(reader, name, cells):
                artefact, point = places[index]
                try:
                    printed = _number(reader, quantity, number, unit, artefact, relative)
                except InputError as error:
                    raise cells.error(index, error) from None
                where: dict[str, Any]
                if table.side_point:
                    where = {"artefact": artefact, "side_point": part.text("point", index)}
                else:
                    where = _where(reader, quantity, artefact, point, cells.place(index))
                yield Published(
                    **common,
                    **printed,
                    **where,
                    **labs[index],
                    source_id=part.source_id,
                    document=table.document,
                    source_row=cells.grid.row_number(cells.rows[index]),
                    source_column=cells.column_number or None,
                )


def _from_text(reader: Reader, passage: PublishedText, key: str) -> Iterator[Published]:
    common, origin = _common(reader, passage, key), f"{reader.context.origin}: {key}"
    if passage.document not in (None, *reader.recipe.documents):
        raise reader.context.error(key, f"add the document {passage.document!r} to [documents].")
    artefact = reader.artefact(passage.artefact, origin)
    point = None if passage.point is None else parse_point(passage.point).key
    entry = None if passage.lab is None else reader.entry(passage.lab, origin)
    for name, text in passage.values.items():
        quantity, relative = name.removesuffix(PPM), name.endswith(PPM) or None
        _check_owner(reader, quantity, entry is not None, False, key)
        try:
            number, unit = parse_quantity(text)
            unit = unit or (parse_unit("ppm") if relative else None)
            if not unit and QUANTITIES[quantity].kind != "number" and reader.context.unit.dimension:
                raise InputError(f"{text!r} has no unit. Add it, or ppm if it is relative.")
            printed = _number(reader, quantity, number, unit, artefact, relative)
        except InputError as error:
            raise reader.context.error(f"{key}.values.{name}", error) from None
        yield Published(
            **common,
            **printed,
            **_where(reader, quantity, artefact, point, origin),
            entry_id=entry,
            lab_as_printed=passage.lab,
            section=passage.section,
            document=passage.document,
        )


def _check_side_points(reader: Reader, values: list[Published]) -> None:
    """See that each lab at a side point has a result there, with an uncertainty above zero."""
    held: dict[tuple[str | None, str, str | None], set[str]] = {}
    for value in values:
        if value.side_point and value.entry_id:
            found = held.setdefault((value.artefact, value.side_point, value.lab_as_printed), set())
            if value.quantity == "result" or value.value > 0:
                found.add(value.quantity)
    for (_, point, lab), found in held.items():
        if "result" not in found or not found & {"result_u", "result_expanded_u"}:
            raise reader.context.error(
                "published",
                f"{lab} needs a result and its uncertainty at the side point {point}. "
                "Give result and result_expanded_u under values.",
            )
