"""A printed derived number, with its unit and what takes it to the comparison's."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from kcdb.analysis.audit.quantities import QUANTITIES
from kcdb.errors import InputError
from kcdb.ingestion.report.rows import Reader
from kcdb.ingestion.report.sections import PPM
from kcdb.messages import Message
from kcdb.tables import quantities
from kcdb.tables.cells import Cells
from kcdb.vocabulary.numbers import Printed
from kcdb.vocabulary.units.conversion import conversion
from kcdb.vocabulary.units.parsing import Unit, parse_unit

_RANGE = re.compile(r"\s*(?:\.\.\.|…|\bto\b)\s*")
_PURE = parse_unit("")


def describe_number(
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


def read_column(
    reader: Reader, name: str, cells: Cells
) -> Iterator[tuple[int, Printed, Unit | None]]:
    """Yield the row, the number and the unit of each cell that holds a value."""
    quantity = name.removesuffix(PPM)
    if (extreme := QUANTITIES[quantity].extreme) and QUANTITIES[quantity].of == "range":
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
    if QUANTITIES[quantity].kind == "slope" and not cells.unit():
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
