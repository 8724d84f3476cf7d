"""Infer the description of a table: of the one set of results in it, or of every set.

A table has a row for each result, or else a row for each point and columns for each lab.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import pairwise

from kcdb.errors import InputError
from kcdb.formats.columns import Column, Layout, find_layout, is_number
from kcdb.formats.grid import Grid
from kcdb.formats.reshaping import has_labs_across, transposed, unfolded
from kcdb.messages import Message
from kcdb.tables.inference.blocks import Block, NotResultsError, Setting
from kcdb.tables.inference.column_roles import Choice, choose, reference_columns
from kcdb.tables.inference.companions import companion_columns
from kcdb.tables.inference.own_output import only_inputs
from kcdb.tables.inference.settings import describe_choice
from kcdb.vocabulary.header_words import read_heading
from kcdb.vocabulary.headers import unit_in_header

Columns = Mapping[str, str | int]


def _is_pairs(column: Column) -> bool:
    return bool(re.search(r"[dD] ?_? ?\{?i,? ?j", column.heading.text))


def _value_columns(layout: Layout) -> list[Column]:
    """Return the columns of numbers that have their uncertainties in or next to them."""
    return [
        column
        for column, after in zip(layout.columns, [*layout.columns[1:], None], strict=True)
        if column.numeric
        and column.role in ("", "value", "difference")
        and not _is_pairs(column)
        and (column.has_uncertainty or (after and after.role == "uncertainty" and after.numeric))
    ]


def _heading_rows(layout: Layout) -> Iterator[tuple[int, list[int]]]:
    """Yield each row that could name labs, numbered as a recipe does, with those of its columns."""
    rows = layout.grid.rows
    last = next(at for at in reversed(range(len(rows))) if any(rows[at]))
    below = [last] if last > layout.body[-1] else []
    for at in (*below, *range(layout.body[0])):
        names = [
            index
            for index, cell in enumerate(rows[at])
            if cell and not (is_number(cell) or _is_header_word(cell) or unit_in_header(cell))
        ]
        if names and not any(map(is_number, rows[at][1:] if at == last else ())):
            yield -1 if at == last else at + 1, names


def _is_header_word(cell: str) -> bool:
    """Tell a header such as "x" from a lab's name, which may be "Lab 2"."""
    heading = read_heading(cell)
    return bool(heading.role) and (heading.role, heading.rank) != ("lab", 1)


def _lab_settings(layout: Layout, leads: list[Column]) -> dict[str, Setting]:
    value = leads[0]
    last = max(column.index for column in layout.columns if column.numeric or column.role == "unit")
    numeric = last + 1 - value.index
    steps = {later.index - earlier.index for earlier, later in pairwise(leads)}
    for number, names in _heading_rows(layout):
        # The corner cell may hold a title, or the first lab's name if extraction shifted the row.
        for start in (0, 1):
            count = sum(index >= start for index in names)
            step, rest = divmod(numeric, count or 1)
            if (
                count > 1
                and not rest
                and (step > 1 or value.has_uncertainty)
                and step <= 4
                and steps <= {step}
            ):
                corner = layout.grid.rows[number - 1][0] if number > 0 else ""
                where = {"row": number}
                if start or (corner and 0 not in names):
                    where["from_column"] = 2
                return {
                    "repeat": Setting(step, "columns for each lab"),
                    "lab": Setting(where, "the row of labs' names"),
                }
    corner = layout.grid.rows[0][0]
    if corner and layout.header.stop > 1 and not read_heading(corner).role:
        return {"lab": Setting({"row": 1, "column": 1}, f'"{corner}"', not corner[0].isupper())}
    if layout.columns[0].role == "point" and [c for c in leads if c.role == "value"] == [value]:
        name = {"text": f"lab of table {layout.grid.number}"}
        return {"lab": Setting(name, "give the lab's name", True, placeholder=True)}
    return {}


def _choose_across(layout: Layout) -> tuple[Choice, dict[str, Setting]] | None:
    """Return the first lab's columns, and the settings that find the labs. None if it has none."""
    point, leads = layout.columns[0], [column for column in _value_columns(layout) if column.index]
    if not (layout.body and leads and (point.numeric or point.role == "point")):
        return None
    value = leads[0]
    for column in layout.columns:
        before = column.index < value.index
        is_text = before and column.index and any(column.cells) and not column.numeric
        names_labs = column.role == "lab" and (before or not column.numeric)
        if names_labs or (is_text and not column.role):
            return None
    settings = _lab_settings(layout, leads)
    if not settings:
        return None
    single = {"value": value}
    if not value.has_uncertainty:
        single["uncertainty"] = layout.columns[value.index + 1]
    step = settings["repeat"].value if "repeat" in settings else 4
    assert isinstance(step, int)
    for column in layout.columns[value.index :][:step]:
        if column.role in ("k", "dof", "unit"):
            single.setdefault(column.role, column)
    return Choice(layout, single, [point]), settings


def describe(
    grid: Grid,
    columns: Columns,
    *,
    k: float | None = None,
    decimal: str | None = None,
    alone: bool = True,
    needs_u: bool = True,
    units: Mapping[str, str] | None = None,
    for_line: bool = False,
) -> Block:
    """Describe a table's results, or say what the user must choose.

    Args:
        grid: The table.
        columns: The header or number of each role's column that the user names.
        k: The user's word on the coverage factor.
        decimal: The user's word on the decimal mark.
        alone: Whether the file has no other table. Only then may it go without headers.
        needs_u: Whether a table without uncertainties holds no results.
        units: The user's word on the units of "value" and "u".
        for_line: Whether the results are for a calibration line, and so need responses.

    Raises:
        NotResultsError: The table lacks labs, values or uncertainties.
    """
    known = {"decimal": Setting(decimal)} if decimal else {}
    layout = find_layout(unfolded(grid))
    across = None if columns or for_line else _choose_across(layout)
    if across:
        choice, lab_settings = across
        if "repeat" in lab_settings:
            choice.units = units or {}
            return _describe_across(grid, choice, k, known | lab_settings)
    try:
        choice = choose(layout, columns, alone=alone, needs_u=needs_u, for_line=for_line)
    except NotResultsError:
        if not has_labs_across(grid):
            raise
        choice = choose(find_layout(transposed(grid)), columns, alone=alone, for_line=for_line)
    choice.units = units or {}
    return describe_choice(grid, choice, k, known)


def describe_all(grid: Grid) -> list[Block]:
    """Return a block for each set of results or DoEs in a table; none if it holds other things."""
    layout, alone = only_inputs(find_layout(unfolded(grid)), set()), not grid.part
    first = next((column for column in layout.columns[1:] if any(column.parts)), None)
    if not layout.body or (first and _is_pairs(first)):
        return []
    leads, blocks = _leads(layout), []
    with suppress(InputError):
        if across := _choose_across(layout):
            choice, lab_settings = across
            blocks = [_describe_across(grid, choice, None, lab_settings)]
        elif len(leads) < 2 or companion_columns(layout, layout.columns, {}):
            blocks = [describe(grid, {}, alone=alone)]
    if not blocks:
        for lead in leads:
            with suppress(InputError):
                choice = choose(layout, {"value": lead}, alone=alone)
                blocks.append(describe_choice(grid, choice, None, {}))
    for block in blocks:
        block.several = len(blocks) > 1
        used = (where.column for where in block.description().places.values())
        turned = "transpose" in block.settings or "repeat" in block.settings
        block.doubts += grid.doubts_in(
            None if turned else [n - 1 for n in used if isinstance(n, int)]
        )
    return [block for block in blocks if block.count]


def _leads(layout: Layout) -> list[int]:
    """Return the numbers of the columns that each start a set of results."""
    references = {column.index for column in reference_columns(layout, layout.columns, {}).values()}
    leads = [column for column in _value_columns(layout) if column.index not in references]
    # U(d) beside a column shows it to hold differences, whatever it is called.
    measured = [
        column
        for column in leads
        if column.role != "difference"
        and (column.has_uncertainty or layout.columns[column.index + 1].heading.rank == 2)
    ]
    return [column.index + 1 for column in measured or leads]


def _describe_across(
    grid: Grid, choice: Choice, k: float | None, known: dict[str, Setting]
) -> Block:
    """Describe a table whose labs stand side by side, and question a lab in another quantity."""
    block = describe_choice(grid, choice, k, known)
    block.title, value = "", choice.single["value"]
    units = (
        lead.heading.unit for lead in _value_columns(choice.layout)[1:] if lead.role == value.role
    )
    odd = [unit for unit in units if unit and block.unit and unit.dimension != block.unit.dimension]
    if odd and "repeat" in known:
        block.amend("value", f"one header has {odd[0]}: a misprint?", unit=str(block.unit))
        why = Message(
            "labs-in-other-quantities",
            "one lab's values are in {odd}, and the first lab's in {unit}. Correct the header.",
            odd=odd[0].text,
            unit=str(block.unit),
        )
        block.questions.append(why.at(grid.name))
    return block
