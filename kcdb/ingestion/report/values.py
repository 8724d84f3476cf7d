"""Read the derived values that a report prints, in its tables and in its text.

Each keeps its printed number and unit, with the factor that takes it to the comparison's unit.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from kcdb.analysis.audit.quantities import QUANTITIES
from kcdb.errors import InputError, suggest
from kcdb.ingestion.report.rows import Part, Reader
from kcdb.ingestion.report.sections import PPM, Derived, PublishedTable, PublishedText
from kcdb.messages import Message
from kcdb.record.writing import Published, add_published
from kcdb.stats.methods import CALIBRATION
from kcdb.tables import quantities
from kcdb.tables.cells import Cells
from kcdb.vocabulary.numbers import Printed
from kcdb.vocabulary.quantities import parse_point, parse_quantity
from kcdb.vocabulary.units.conversion import conversion
from kcdb.vocabulary.units.parsing import Unit, parse_unit

_RANGE = re.compile(r"\s*(?:\.\.\.|…|\bto\b)\s*")
_PURE = parse_unit("")


def _kind(reader: Reader, quantity: str) -> str:
    """A calibration line's slope is per unit of the response, so it has the unit of the values."""
    kind = QUANTITIES[quantity].kind
    has_responses = reader.recipe.reference_method == CALIBRATION
    return "level" if kind == "slope" and has_responses else kind


def _describe_number(
    reader: Reader,
    quantity: str,
    number: Printed,
    unit: Unit | None,
    artefact: str,
    relative: bool | None = None,
) -> dict[str, Any]:
    """Describe a printed number. The caller adds the place to an error."""
    kind, target = _kind(reader, quantity), reader.context.unit
    if kind == "number":
        unit = target = _PURE
    elif kind == "slope":
        per = reader.context.points[reader.points_of(artefact)[0]].unit
        target = parse_unit(f"{target.text}/{per or ''}".rstrip("/"))
    unit = unit or target
    if kind != "difference":
        relative = False
    elif relative is None:
        is_same_kind = unit.composition and target.composition
        if (
            not (unit.dimension or target.dimension or is_same_kind)
            and unit.factor != target.factor
        ):
            raise InputError(
                "published-relative-unclear",
                "{unit} could be a fraction of the value or a unit like {target}. Say which, "
                "as in {{ column = 3, relative = true }}.",
                unit=unit.text,
                target=target.text,
            )
        relative = bool(target.dimension) and not unit.dimension
    if relative and unit.dimension:
        raise InputError(
            "published-relative-unit", 'a relative column needs a unit such as "ppm" or "1".'
        )
    if kind == "level" and unit.offset != target.offset:
        raise InputError(
            "published-other-zero",
            "{unit} has another zero than {target}. Give this value in {target}.",
            unit=unit.text,
            target=target.text,
        )
    return {
        "quantity": quantity,
        # The lower side of an interval is often printed with a minus sign.
        "value": abs(number.value) if QUANTITIES[quantity].uncertainty else number.value,
        "value_text": number.text,
        "value_step": number.step,
        "unit": unit.text,
        "factor": unit.factor if relative else conversion(unit, target),
        "is_relative": relative,
    }


def _read_column(
    reader: Reader, name: str, cells: Cells
) -> Iterator[tuple[int, Printed, Unit | None]]:
    """Yield the row, the number and the unit of each cell that holds a value."""
    quantity = name.removesuffix(PPM)
    extreme = QUANTITIES[quantity].extreme
    if extreme and QUANTITIES[quantity].of == "range":
        end = -1 if extreme[1] > 0 else 0
        cells = replace(cells, texts=[_RANGE.split(text)[end] for text in cells.texts])
    numbers = cells.numbers()
    rows = [index for index, number in enumerate(numbers) if number]
    present = [
        number.uncertainty._replace(unit=number.uncertainty.unit or number.unit, text=number.text)
        if number.uncertainty and QUANTITIES[quantity].uncertainty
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
    if _kind(reader, quantity) == "slope" and not cells.unit():
        raise cells.error(
            0,
            Message(
                "slope-without-unit",
                'a slope needs its unit, as in {{ column = 2, unit = "mm²/kPa" }}.',
            ),
        )
    yield from zip(
        rows, present, quantities.units(cells, present, [usual] * len(rows)), strict=True
    )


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
        raise reader.context.error(
            key,
            Message(
                "not-under-unprinted",
                "{name!r} is not under [unprinted].{hint}",
                name=section.lacks,
                hint=hint,
            ),
        )
    return {"basis": section.basis, "k": section.k, "unprinted": reasons.get(section.lacks or "")}


def _covers(reader: Reader, section: PublishedTable | PublishedText, key: str) -> dict[str, str]:
    """Return the entries under ``labs``, for each of the section's quantities that covers some."""
    if not section.labs:
        return {}
    possible = [name for name, quantity in QUANTITIES.items() if quantity.over_labs]
    if section.values.keys().isdisjoint(possible):
        why = Message(
            "labs-without-chi2", "labs has a meaning only for {names}. Remove it.", names=possible
        )
        raise reader.context.error(key, why)
    entries = {reader.entry(lab, f"{reader.context.origin}: {key}.labs") for lab in section.labs}
    return dict.fromkeys(possible, " ".join(map(str, sorted(entries))))


def _where(
    reader: Reader, quantity: str, artefact: str, key: str | None, place: str
) -> dict[str, Any]:
    along_line = QUANTITIES[quantity].along_line and reader.recipe.reference_method == "line"
    if key is None and (along_line or QUANTITIES[quantity].of in ("range", "any")):
        return {"artefact": artefact}
    return {"point_id": reader.point(artefact, key, place)}


def _check_owner(reader: Reader, quantity: str, lab: bool, other: bool, key: str) -> None:
    of = QUANTITIES[quantity].of
    if of in ("pair", "result", "range") and not lab:
        raise reader.context.error(
            key,
            Message(
                "quantity-without-lab", "{quantity} belongs to a lab. Give lab.", quantity=quantity
            ),
        )
    if of == "pair" and not other:
        raise reader.context.error(
            key,
            Message(
                "pair-without-other-lab",
                "{quantity} is of a pair. Give other_lab, in [[published]].",
                quantity=quantity,
            ),
        )
    if of != "pair" and other and not QUANTITIES[quantity].is_counted_only:
        raise reader.context.error(
            key,
            Message(
                "not-of-a-pair",
                "{quantity} is not of a pair. Read it in its own table.",
                quantity=quantity,
            ),
        )


def _labs(reader: Reader, table: PublishedTable, part: Part, index: int) -> dict[str, Any]:
    sides = [("lab", table.lab_of), ("other_lab", table.other_lab_of)]
    if table.sign == "other_lab - lab":
        sides.reverse()
    columns: dict[str, Any] = {}
    for prefix, (name, of) in zip(("", "other_"), sides, strict=True):
        if name in part.cells:
            columns[f"{prefix}lab_as_printed"], columns[f"{prefix}lab_of"] = (
                part.lab(index, name),
                of,
            )
            if not (of or table.example):
                columns[f"{prefix}entry_id"] = reader.entry_in(part, index, name)
    return columns


def _implied_artefacts(
    reader: Reader, section: PublishedTable | PublishedText, entries: list[int | None]
) -> list[str]:
    """Return each row's artefact, where all are compared together and it goes without saying.

    Pairs and a network's DoEs are overall ones. Any other DoE is for the lab's only artefact.
    """
    declared = [QUANTITIES[name.removesuffix(PPM)] for name in section.values]
    if not reader.recipe.is_pooled or len(reader.artefacts) < 2:
        return []
    if not section.lab:
        # The fit has one χ².
        is_of_fit = all(quantity.over_labs for quantity in declared)
        return [reader.artefacts[0]] * len(entries) if is_of_fit else []
    overall = reader.artefacts[-1]
    if reader.recipe.reference_method == "network" or declared[0].of == "pair":
        return [overall] * len(entries)
    of_point = {point: artefact for (artefact, _), point in reader.context.point_ids.items()}
    measured: dict[int | None, set[str]] = defaultdict(set)
    for point, entry in reader.results:
        measured[entry].add(of_point[point])
    return [min(measured[entry]) if len(measured[entry]) == 1 else overall for entry in entries]


def _from_table(reader: Reader, table: PublishedTable, key: str) -> Iterator[Published]:
    common, origin = _common(reader, table, key), f"{reader.context.origin}: {key}"
    covers = _covers(reader, table, key)
    names = {f"values.{name}": name for name in table.values}
    for name in table.values:
        _check_owner(reader, name.removesuffix(PPM), bool(table.lab), bool(table.other_lab), key)
    if table.sign != "lab - other_lab" and not table.other_lab:
        raise reader.context.error(
            key, Message("sign-without-pair", "sign has no meaning without other_lab. Remove it.")
        )
    fields = {field: table.values[name] for field, name in names.items()}
    for part in reader.parts(table, key, {**fields, "other_lab": table.other_lab}, list(names)):
        labs = [_labs(reader, table, part, index) for index in range(part.count)]
        if "artefact" not in part.cells:
            implied = _implied_artefacts(reader, table, [lab.get("entry_id") for lab in labs])
            if implied:
                part.cells["artefact"] = replace(part.cells[next(iter(names))], texts=implied)
        places = reader.places(part, origin)
        for field, name in names.items():
            cells, quantity = part.cells[field], name.removesuffix(PPM)
            relative = True if name != quantity else cells.where.relative
            for index, number, unit in _read_column(reader, name, cells):
                artefact, point = places[index]
                try:
                    printed = _describe_number(reader, quantity, number, unit, artefact, relative)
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
                    covers=covers.get(quantity),
                    source_row=cells.grid.row_number(cells.rows[index]),
                    source_column=cells.column_number or None,
                )


def _from_text(reader: Reader, passage: PublishedText, key: str) -> Iterator[Published]:
    common, origin = _common(reader, passage, key), f"{reader.context.origin}: {key}"
    if passage.document not in (None, *reader.recipe.documents):
        raise reader.context.error(
            key,
            Message(
                "stated-document-unknown",
                "add the document {name!r} to [documents].",
                name=passage.document,
            ),
        )
    covers = _covers(reader, passage, key)
    point = None if passage.point is None else parse_point(passage.point).key
    entry = None if passage.lab is None else reader.entry(passage.lab, origin)
    implied = _implied_artefacts(reader, passage, [entry])
    artefact = reader.artefact(passage.artefact or next(iter(implied), None), origin)
    for name, text in passage.values.items():
        quantity, relative = name.removesuffix(PPM), name.endswith(PPM) or None
        _check_owner(reader, quantity, entry is not None, False, key)
        try:
            number, unit = parse_quantity(text)
            unit = unit or (parse_unit("ppm") if relative else None)
            if not unit and QUANTITIES[quantity].kind != "number" and reader.context.unit.dimension:
                raise InputError(
                    "printed-without-unit",
                    "{text!r} has no unit. Add it, or ppm if it is relative.",
                    text=text,
                )
            printed = _describe_number(reader, quantity, number, unit, artefact, relative)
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
            covers=covers.get(quantity),
        )


def _check_side_points(reader: Reader, values: list[Published]) -> None:
    """See that each lab at a side point has a result there, with an uncertainty above zero."""
    by_lab: dict[tuple[str | None, str, str | None], set[str]] = {}
    for value in values:
        if value.side_point and value.entry_id:
            printed = by_lab.setdefault(
                (value.artefact, value.side_point, value.lab_as_printed), set()
            )
            if value.quantity == "result" or value.value > 0:
                printed.add(value.quantity)
    for (_, point, lab), printed in by_lab.items():
        if "result" not in printed or not printed & {"result_u", "result_expanded_u"}:
            raise reader.context.error(
                "published",
                Message(
                    "side-point-without-result",
                    "{lab} needs a result and its uncertainty at the side point {point}. "
                    "Give result and result_expanded_u under values.",
                    lab=lab,
                    point=point,
                ),
            )
