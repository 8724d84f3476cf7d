"""The columns of a table that has a row for each point, and columns for each lab or for one."""

import re
from collections.abc import Iterator
from itertools import pairwise

from kcdb.formats.columns import Column, Layout, is_number
from kcdb.tables.inference.blocks import Setting
from kcdb.tables.inference.column_roles import Choice
from kcdb.vocabulary.header_words import read_heading
from kcdb.vocabulary.headers import unit_in_header


def is_pairs(column: Column) -> bool:
    return bool(re.search(r"[dD] ?_? ?\{?i,? ?j", column.heading.text))


def leads_of(layout: Layout) -> list[Column]:
    """Return the columns of numbers that have their uncertainties in or next to them."""
    return [
        column
        for column, after in zip(layout.columns, [*layout.columns[1:], None], strict=True)
        if column.numeric
        and column.role in ("", "value", "difference")
        and not is_pairs(column)
        and (column.has_uncertainty or (after and after.role == "uncertainty" and after.numeric))
    ]


def _heading_rows(layout: Layout) -> Iterator[tuple[int, list[int]]]:
    """Yield each row that could name labs, numbered as a recipe does, with those of its columns."""
    rows = layout.grid.rows
    last = next(at for at in reversed(range(len(rows))) if any(rows[at]))
    for at in [last] * (last > layout.body[-1]) + list(range(layout.body[0])):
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
    numeric = (
        max(c.index for c in layout.columns if c.numeric or c.role == "unit") + 1 - value.index
    )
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
                where = {
                    "row": number,
                    **({"from_column": 2} if start or (corner and 0 not in names) else {}),
                }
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


def choose_across(layout: Layout) -> tuple[Choice, dict[str, Setting]] | None:
    """Return the first lab's columns, and the settings that find the labs. None if it has none."""
    point, leads = layout.columns[0], [column for column in leads_of(layout) if column.index]
    if not (layout.body and leads and (point.numeric or point.role == "point")):
        return None
    value = leads[0]
    for column in layout.columns:
        before = column.index < value.index
        is_text = before and column.index and any(column.cells) and not column.numeric
        if (column.role == "lab" and (before or not column.numeric)) or (
            is_text and not column.role
        ):
            return None
    if not (settings := _lab_settings(layout, leads)):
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
