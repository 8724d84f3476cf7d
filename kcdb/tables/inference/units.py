"""The units of a block's columns, where the reader would not find them by itself."""

import re
from collections import Counter
from dataclasses import replace

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats.columns import Column, Layout
from kcdb.messages import Message
from kcdb.tables.cells import Cells, Stack
from kcdb.tables.inference.blocks import Block, Setting
from kcdb.tables.inference.column_roles import Choice
from kcdb.tables.quantities import Amounts, header_units, read_amounts
from kcdb.tables.reader.measures import exact, too_fine
from kcdb.tables.segments import Segment
from kcdb.vocabulary.header_words import Heading
from kcdb.vocabulary.headers import any_unit_in_header, unit_in_header
from kcdb.vocabulary.units.parsing import Unit, parse_unit

_CONFIDENCE = re.compile(r"[0-9] ?%")
# The further keys that have a unit, with the role of their column.
_ROLE_OF_KEY = {
    "reference": "reference",
    "reference_u": "reference_u",
    "reference_expanded_u": "reference_u",
    "expanded_u_pos": "upper",
}


def describe_units(block: Block, choice: Choice, sample: Segment) -> None:
    """State each unit that only the whole header shows, and settle what is relative."""
    value, size = choice.single["value"], choice.single.get("uncertainty")
    key = block.description().uncertainty
    told = parse_unit(choice.units["value"]) if "value" in choice.units else None
    told_u, relative = _told_of_u(choice.units.get("u", ""))
    unit, u_unit = _in_headers(
        block, choice.layout, _headed(value, told), _headed(size or value, told_u if size else told)
    )
    if told_u:
        block.amend(
            key, "", unit=told_u.text, **({} if relative is None else {"relative": relative})
        )
        u_unit = told_u
    values = _amounts(block, sample["value"], None)
    own = Counter(filter(None, values.units)) if values else Counter[Unit]()
    if not (unit or own) and (size or told_u) and u_unit:
        unit = any_unit_in_header(value.heading.text, u_unit)
        if not (unit or (u_unit.relative and relative is not False)):
            unit = u_unit
            block.amend("value", f"no unit is printed: {unit}, like the uncertainties?")
            why = Message(
                "values-take-unit-of-u",
                "The values state no unit, and are taken to be in {unit} like {column}.",
                unit=unit.text,
                column=str(size or "their uncertainties"),
            )
            block.warnings.append(why)
    _state(block, "value", sample["value"], unit, None)
    stated = own.most_common(1)[0][0] if own else None
    block.unit = stated if stated and (sample["value"].units or not unit) else unit
    if size and relative is None:
        _state(block, key, sample[key], u_unit, block.unit)
        sizes = _amounts(block, sample[key], block.unit)
        _settle_relative(block, key, size, u_unit, values, sizes)
    for other_key, role in _ROLE_OF_KEY.items():
        column = choice.single.get(role)
        if column and other_key in sample:
            _state(block, other_key, sample[other_key], column.heading.unit, block.unit)


def _told_of_u(text: str) -> tuple[Unit | None, bool | None]:
    """Read the user's unit of the uncertainties, which may end in "rel" or "abs"."""
    parts = re.fullmatch(r"(.*?) ?\b(rel|abs)\.?", text.strip())
    if parts:
        return parse_unit(parts[1] or "1"), parts[2] == "rel"
    return parse_unit(text) if text else None, None


def _headed(column: Column, unit: Unit | None) -> Column:
    """Put the user's word on a column's unit in place of its header."""
    return replace(column, heading=Heading("", unit=unit)) if unit else column


def _in_headers(
    block: Block, layout: Layout, value: Column, size: Column
) -> tuple[Unit | None, Unit | None]:
    try:
        with notes.listening(
            lambda note: block.warnings.append(Message("unit-doubt", "{text}", text=note.plain))
        ):
            return header_units(layout.grid.name, value, size)
    except InputError as error:
        block.questions.append(error.message)
        block.doubts.append(f"give the units of {value} and {size}, which are not clear")
        return value.heading.unit, size.heading.unit


def _amounts(block: Block, cells: Cells, like: Unit | None) -> Amounts | None:
    """Read a column, or return None and leave its faults to the reader."""
    try:
        with notes.listening(lambda _: None):
            return read_amounts(Stack([cells]), "number", [like])
    except InputError as error:
        if error.code == "decimal-mark-unclear":
            question = f'is {error.fields["cell"]} written with "," or "."?'
            mark = "," if "," in str(error.fields["cell"]) else "."
            block.settings["decimal"] = Setting(mark, question, True, placeholder=True)
        return None


def _state(block: Block, key: str, cells: Cells, unit: Unit | None, like: Unit | None) -> None:
    if unit and cells.printed_unit(like) != unit and not any("\ufffd" in h for h in cells.headers):
        block.amend(key, unit=unit.text)


def _settle_relative(
    block: Block,
    key: str,
    size: Column,
    u_unit: Unit | None,
    values: Amounts | None,
    sizes: Amounts | None,
) -> None:
    units = [unit or u_unit for unit in sizes.units] if sizes else [u_unit]
    if not any(units) and re.search("[%‰]|ppm", _CONFIDENCE.sub("", size.heading.text)):
        block.amend(key, "the unit is not clear: give it")
        why = Message(
            "relative-unit-unclear",
            '{table}: the unit of {column} is not clear. Write it as in "u / %" or'
            ' "relative u / ppm", or give {--u-unit}.',
            table=block.grid.name,
            column=str(size),
        )
        block.questions.append(why)
    elif size.heading.relative and not any(units):
        block.amend(
            key, 'relative, but no unit is printed: "1", "%" or "ppm"?', unit="1", relative=True
        )
        why = Message(
            "relative-as-fraction",
            "{column} states no unit, and is read as a plain fraction, not in %.",
            column=str(size),
        )
        block.warnings.append(why)
    elif (
        values
        and not (block.unit or size.heading.relative)
        and all(u and u.relative for u in units)
    ):
        if block.kind == "degrees":
            block.unit = units[0]
            block.amend("value", "no unit is printed: like the uncertainties?", unit=str(units[0]))
        elif values.values.min() > 0 or values.values.max() < 0:
            block.amend(key, "relative to the values, which state no unit?", relative=True)
            why = Message(
                "relative-to-bare-values",
                "{column} is read as relative to the values, which state no unit.",
                column=str(size),
            )
            block.warnings.append(why)


def keep_digits(block: Block, sample: Segment) -> None:
    """Subtract the middle value from all, if a double cannot hold the digits that matter."""
    key = block.description().uncertainty
    values = _amounts(block, sample["value"], None)
    if not values or len(set(values.units)) > 1:
        return
    if values.steps.min() > 1e-12 * abs(values.values[0]):
        return
    try:
        spread = sample[key].column == sample["value"].column
        sizes = read_amounts(Stack([sample[key]]), "number", [block.unit], spread=spread)
    except InputError:
        return
    unit, u_unit = values.units[0], sizes.units[0]
    in_unit = sizes.values
    if u_unit and u_unit != unit:
        of = abs(values.values) if u_unit.relative else 1 / (unit or u_unit).factor
        in_unit = in_unit * u_unit.factor * of
    if too_fine(values.values, in_unit / 2):
        printed = sorted(exact(values, row) for row in range(len(values.values)))
        why = "the values have too many digits, so the differences from this one are stored"
        block.amend("value", why, subtract=f"{printed[len(printed) // 2]:f}")


def warn_of_loose_units(block: Block, layout: Layout) -> None:
    """Warn if extraction ran a header's units together, so that no column has them."""
    grid = layout.grid
    if not layout.body or grid.row_word != "line":
        return
    for at in range(layout.body[0]):
        first, *others = grid.rows[at]
        units = {unit_in_header(f"x [{word.strip('()[]')}]") for word in first.split()} - {None}
        if len(units) > 1 and not any(others):
            why = Message(
                "units-run-together",
                'the units in "{text}" cannot be matched to columns, so values and uncertainties'
                " are taken to be in the same unit.",
                text=first[:60],
            )
            block.warnings.append(why.at(grid.place(at, 0)))
            block.doubts.append(f'give each column its unit from "{first[:60]}"')
