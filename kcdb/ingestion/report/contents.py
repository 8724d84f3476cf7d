"""Read a report's budgets, CMC claims, distortion coefficients and plain facts."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from kcdb.errors import InputError
from kcdb.ingestion.recipe.figures import nominal
from kcdb.ingestion.report.rows import Part, Reader
from kcdb.ingestion.report.sections import AttributeTable, DistortionTable
from kcdb.messages import Message
from kcdb.tables import quantities
from kcdb.tables.cells import Cells, Stack
from kcdb.vocabulary.claims import Claim, Site, is_formula
from kcdb.vocabulary.dates import parse_date
from kcdb.vocabulary.numbers import Printed, is_missing, parse_column
from kcdb.vocabulary.quantities import parse_point
from kcdb.vocabulary.units.conversion import conversion
from kcdb.vocabulary.units.parsing import Unit, parse_unit


def _source(part: Part, cells: Cells, index: int) -> dict[str, int]:
    return {"source_id": part.source_id, "source_row": cells.grid.row_number(cells.rows[index])}


def _uncertainties(
    reader: Reader, part: Part, cells: Cells, numbers: list[Printed]
) -> Iterator[tuple[int, int, float]]:
    """Yield each row's point and entry, and what takes its number to the comparison's unit."""
    places, unit = reader.places(part, cells.origin), reader.context.unit
    owners = [
        (reader.point(*place, cells.place(index)), reader.entry_in(part, index))
        for index, place in enumerate(places)
    ]
    for index, owner in enumerate(owners):
        if owner not in reader.results:
            why = Message(
                "no-result-at-point",
                "{lab} has no result here. Check the point.",
                lab=part.lab(index),
            )
            raise cells.error(index, why)

    def size(index: int) -> float:
        base = reader.results[owners[index]] or nominal(reader.context, places[index][0])
        if not base and not unit.relative:
            why = Message(
                "relative-needs-nominal", "a relative number needs nominal under [artefacts.NAME]."
            )
            raise cells.error(index, why)
        return abs(base or 1 / unit.factor)

    printed = quantities.units(cells, numbers, [unit] * part.count)
    factors = quantities.factors(
        Stack([cells]), printed, [unit] * part.count, lambda rows: list(map(size, rows))
    )
    for owner, factor in zip(owners, factors.tolist(), strict=True):
        yield (*owner, factor)


def _twice(part: Part, index: int) -> Message:
    return Message("report-row-twice", "{lab} has two of these. Remove one.", lab=part.lab(index))


def _grouped(names: Cells, index: int) -> str:
    """Put before a name in lower case the nearest capitalised one above it."""
    name = names.texts[index]
    if names.column is None or not name[:1].islower():
        return name
    above = (names.grid.rows[row][names.column] for row in range(names.rows[index], 0, -1))
    group = next((text for text in above if text[:1].isupper()), None)
    return f"{group}: {name}" if group else name


def add_budgets(reader: Reader) -> None:
    for number, table in enumerate(reader.recipe.budgets, 1):
        fields = {"u": table.u, "component": table.component}
        for part in reader.parts(table, f"budgets[{number}]", fields, ["u"]):
            cells, names = part.cells["u"], part.cells["component"]
            numbers = quantities.present(cells, "uncertainty")
            for index, (point, entry, factor) in enumerate(
                _uncertainties(reader, part, cells, numbers)
            ):
                reader.revision.add(
                    "budget_component",
                    component_id=reader.revision.count("budget_component") + 1,
                    point_id=point,
                    entry_id=entry,
                    component=_grouped(names, index) if table.grouped else names.texts[index],
                    u=abs(numbers[index].value) * factor,
                    u_text=cells.texts[index],
                    u_step=numbers[index].step * factor,
                    **_source(part, cells, index),
                )


def _is_claim(cell: str) -> bool:
    """Tell a formula from a header such as "U from 1 g to 5 g"."""
    return is_formula(cell) and bool(re.match(r"[0-9.(√]|(Q|sqrt|max) ?[\[(]", cell))


def add_cmcs(reader: Reader) -> None:
    seen = set()
    for number, table in enumerate(reader.recipe.cmcs, 1):
        fields = {"expanded_u": table.expanded_u}
        key = f"cmcs[{number}]"
        for part in reader.parts(table, key, fields, ["expanded_u"], also_data=_is_claim):
            cells = part.cells["expanded_u"]
            for index, point, entry, ends in _claims(reader, part, cells, table.k):
                if (point, entry) in seen:
                    raise cells.error(index, _twice(part, index))
                seen.add((point, entry))
                reader.revision.add(
                    "reported_cmc",
                    point_id=point,
                    entry_id=entry,
                    u=ends[0],
                    u_to=ends[1] if len(ends) > 1 else None,
                    u_text=cells.texts[index],
                    **_source(part, cells, index),
                )


def _claims(
    reader: Reader, part: Part, cells: Cells, k: float
) -> Iterator[tuple[int, int, int, Sequence[float]]]:
    """Yield a row, a point and an entry, with the standard uncertainty or its range there.

    A row that names no point holds at all of its lab's points.
    """
    context, places = reader.context, reader.places(part, cells.origin)
    has_points = "point" in part.cells or len(context.point_ids) == len(reader.artefacts)
    if has_points and not any(map(is_formula, cells.texts)):
        numbers = quantities.positive(cells, "claim")
        for index, (point, entry, factor) in enumerate(
            _uncertainties(reader, part, cells, numbers)
        ):
            yield index, point, entry, [numbers[index].value * factor / k]
        return
    for index, (artefact, key) in enumerate(places):
        entry = reader.entry_in(part, index)
        claim = Claim(cells.texts[index], k, cells.where.relative, cells.unit(context.unit))
        if key is not None:
            reader.point(artefact, key, cells.place(index))
        for place in reader.points_of(artefact):
            point = context.point_ids[place]
            if key in (None, place[1]) and (point, entry) in reader.results:
                level = reader.results[point, entry]
                size = nominal(context, artefact) or (level and abs(level))
                try:
                    ends = claim.at(Site(context.unit, context.points[place].label, level, size)).u
                except InputError as error:
                    raise cells.error(index, error) from None
                yield index, point, entry, ends


def _converted(cells: Cells, numbers: list[Printed], usual: Unit | None, to: Unit) -> list[float]:
    if not (usual or all(quantities.stated_units(cells, numbers, None))):
        why = Message(
            "column-needs-unit",
            'this column needs its unit, as in {{ column = 2, unit = "1/MPa" }}.',
        )
        raise cells.error(0, why)
    values = []
    for index, unit in enumerate(quantities.units(cells, numbers, [usual or to] * len(numbers))):
        try:
            values.append(numbers[index].value * conversion(unit, to))
        except InputError as error:
            raise cells.error(index, error) from None
    return values


def _limits(reader: Reader, table: DistortionTable, key: str) -> dict[int, float]:
    limits, origin = {}, f"{reader.context.origin}: {key}.up_to"
    for lab, text in table.up_to.items():
        point = parse_point(text)
        if point.si is None or point.dimension != parse_unit("Pa").dimension:
            raise InputError(
                "not-a-pressure",
                '{key}: {text!r} is not a pressure such as "400 MPa".',
                key=origin,
                text=text,
            )
        limits[reader.entry(lab, origin)] = point.si
    return limits


def add_distortion(reader: Reader) -> None:
    seen = set()
    for number, table in enumerate(reader.recipe.distortion, 1):
        key = f"distortion[{number}]"
        limits = _limits(reader, table, key)
        usual = reader.context.unit if table.name == "s0" else None
        unit = usual or parse_unit("1/Pa")
        fields = {"value": table.value, "expanded_u": table.expanded_u, "k": table.k}
        for part in reader.parts(table, key, fields, ["value"]):
            cells = part.cells["value"]
            values = _converted(cells, quantities.present(cells, "value"), usual, unit)
            u: list[float | None] = [None] * part.count
            if spreads := part.cells.get("expanded_u"):
                numbers = quantities.positive(spreads, "uncertainty")
                expanded = _converted(spreads, numbers, cells.unit() or usual, unit)
                factors = quantities.positive(part.cells["k"], "coverage factor")
                u = [size / k.value for size, k in zip(expanded, factors, strict=True)]
            for index, (artefact, _) in enumerate(reader.places(part, cells.origin)):
                entry = reader.entry_in(part, index)
                if (artefact, entry, table.name) in seen:
                    raise cells.error(index, _twice(part, index))
                seen.add((artefact, entry, table.name))
                reader.revision.add(
                    "reported_distortion",
                    artefact=artefact,
                    entry_id=entry,
                    name=table.name,
                    value=values[index],
                    u=u[index],
                    value_text=cells.texts[index],
                    up_to_si=limits.get(entry),
                    **_source(part, cells, index),
                )


def add_dates(reader: Reader) -> None:
    dated = set()
    for lab, text in reader.recipe.measured.items():
        entry = reader.entry(lab, f"{reader.context.origin}: measured")
        try:
            if entry in dated:
                raise InputError("run-dated-twice", "this run is dated twice. Remove one date.")
            day = parse_date(text)
        except InputError as error:
            raise reader.context.error(f"measured.{lab}", error) from None
        dated.add(entry)
        reader.revision.add("entry_date", entry_id=entry, date=day, date_text=text)


def _fact(table: AttributeTable, name: str, cells: Cells, index: int) -> dict[str, Any]:
    """Read a cell as a date or a quantity where it surely is one. Its text is kept in any case."""
    text = cells.texts[index]
    fact: dict[str, Any] = {"text": text, "value": None, "unit": None, "date": None}
    unit = cells.unit()
    with suppress(InputError):
        if name.endswith("date"):
            fact["date"] = parse_date(text, table.date_order)
        elif number := parse_column([text], table.decimal, hint=cells.grid.decimal)[0]:
            own = number.unit or (cells.units and cells.units.texts[index])
            unit = parse_unit(own) if own else unit
            if unit:
                fact |= {"value": number.value, "unit": unit.text}
    return fact


def add_attributes(reader: Reader) -> None:
    for number, table in enumerate(reader.recipe.attributes, 1):
        fields = {f"values.{name}": where for name, where in table.values.items()}
        for part in reader.parts(
            table, f"attributes[{number}]", fields, list(fields), numeric=False
        ):
            for index in range(part.count):
                lab = part.lab(index) or None
                for name in table.values:
                    cells = part.cells[f"values.{name}"]
                    if not is_missing(cells.texts[index]):
                        reader.revision.add(
                            "attribute",
                            attribute_id=reader.revision.count("attribute") + 1,
                            entry_id=reader.find_entry(lab or "", part.text("run", index) or ""),
                            lab_as_printed=lab,
                            topic=table.topic,
                            name=name,
                            **_fact(table, name, cells, index),
                            **_source(part, cells, index),
                        )
