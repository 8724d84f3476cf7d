"""Read one table as the blocks of a recipe would describe it, with what is left in doubt."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from kcdb.errors import InputError
from kcdb.formats.columns import Column, Layout, find_layout, is_number
from kcdb.formats.grid import Grid
from kcdb.formats.reshaping import unfolded
from kcdb.ingestion.draft.blocks import (
    Block,
    Setting,
    is_folded,
    name_place,
    position,
    quoted_header,
    set_measures,
    set_point,
)
from kcdb.ingestion.recipe.roster import split_heading
from kcdb.tables.body import is_summary
from kcdb.tables.column_roles import Choice, choose
from kcdb.tables.labels import lab_name
from kcdb.vocabulary.dates import parse_dates
from kcdb.vocabulary.header_words import read_heading
from kcdb.vocabulary.numbers import is_missing, looks_numeric
from kcdb.vocabulary.units.parsing import common_unit, unit_in_header


def read_blocks(grid: Grid) -> list[Block]:
    """Return a block for each set of results or DoEs in a table; none if it holds other things."""
    layout = find_layout(unfolded(grid))
    if not layout.body or _is_pairs_only(layout):
        return []
    has_labs = any(column.role == "lab" for column in layout.columns)
    if not has_labs and layout.columns[0].numeric and (block := _labs_across(layout)):
        return [block]
    choices = _choices(layout)
    return [_labs_down(choice, len(choices) > 1) for choice in choices]


def _is_pairs(column: Column) -> bool:
    return bool(re.search(r"[dD] ?_? ?\{?i,? ?j", column.heading.text))


def _is_pairs_only(layout: Layout) -> bool:
    first = next((column for column in layout.columns[1:] if any(column.parts)), None)
    return first is not None and _is_pairs(first)


def _leads(layout: Layout) -> list[Column]:
    """Return the columns of numbers that have their uncertainties in or next to them."""
    return [
        column
        for column, after in zip(layout.columns, [*layout.columns[1:], None], strict=True)
        if column.numeric
        and column.role in ("", "value", "difference")
        and not _is_pairs(column)
        and (column.has_uncertainty or (after and after.role == "uncertainty" and after.numeric))
    ]


def _choices(layout: Layout) -> list[Choice]:
    leads = _leads(layout)
    # U(d) beside a column shows it to hold differences, whatever it is called.
    measured = [
        column
        for column in leads
        if column.role != "difference"
        and (column.has_uncertainty or layout.columns[column.index + 1].heading.rank == 2)
    ]
    leads = measured or leads
    wanted: list[dict[str, str | int]] = [{"value": column.index + 1} for column in leads]
    choices = []
    for columns in wanted if len(wanted) > 1 else [{}, *wanted]:
        try:
            choices.append(choose(layout, columns, alone=not layout.grid.part))
        except InputError:
            continue
    return choices if len(wanted) > 1 else choices[:1]


def _labs_down(choice: Choice, several: bool) -> Block:
    layout, single = choice.layout, choice.single
    lab, value = single["lab"], single["value"]
    block = Block(layout.grid, value)
    settings = block.settings
    if is_folded(layout):
        starts = sorted(set(layout.grid.shifts))
        settings["repeat"] = Setting(starts[1] - starts[0], "the halves stand side by side")
        settings["repeat_from"] = Setting(starts[0] + 1)
    rows = [at for at, cell in enumerate(value.cells) if looks_numeric(cell)]
    names = [lab_name(lab.cells[at]) for at in rows]
    block.labs = [name for name in dict.fromkeys(names) if name and not is_summary(name)]
    block.count = len(rows)
    settings["lab"] = Setting(position(lab, layout), quoted_header(lab), lab.role != "lab")
    for column in choice.points:
        is_artefact = re.match(r"(?i)art[ei]fact|sample", column.heading.text)
        key = "artefact" if is_artefact and "artefact" not in settings else "point"
        if key in settings:
            block.doubts.append(f"{column} also tells points apart, but only one column can")
        elif key == "artefact":
            settings[key] = Setting({"column": position(column, layout)}, quoted_header(column))
        else:
            set_point(block, column, layout)
    title = " ".join(part for part in value.parts if not common_unit(part))
    name_place(block, title, several)
    set_measures(block, layout, value, single.get("uncertainty"), single.get("k"))
    _extras(block, choice)
    _unit_columns(block, choice)
    keys = [[column.cells[at] for at in rows] for column in choice.points]
    if not all(names) or not all(map(all, keys)):
        settings["fill_down"] = Setting(True, "an empty cell repeats the one above", True)
    counts = Counter(zip(names, *keys, strict=True))
    twice = [key[0] for key, count in counts.items() if count > 1 and all(key)]
    if twice or (not all(names) and not keys):
        who = ", ".join(dict.fromkeys(twice)) or "a lab"
        settings["repeats"] = Setting(True, f"{who} measured more than once", True)
    if summaries := [name for name in dict.fromkeys(names) if is_summary(name)]:
        settings["skip"] = Setting(summaries, "not labs")
    _limit_rows(block, layout, [layout.body[at] for at in rows])
    return block


def _limit_rows(block: Block, layout: Layout, rows: Sequence[int]) -> None:
    """Name the rows if text under the table reaches into the column of values."""
    grid, column = layout.grid, block.value.index
    below = grid.rows[rows[-1] + 1 :] if rows and not is_folded(layout) else []
    if len(below) < 50 and any(not is_missing(row[column]) for row in below):
        block.settings["rows"] = Setting([rows[0] + 1, rows[-1] + 1], "the rest is notes", True)


def _extras(block: Block, choice: Choice) -> None:
    layout, single = choice.layout, choice.single
    for role in ("include", "dof", "date"):
        if column := single.get(role):
            at = position(column, layout)
            block.settings[role] = Setting(
                {"column": at} if role == "dof" else at, quoted_header(column)
            )
    if column := single.get("date"):
        try:
            parse_dates(column.cells)
        except InputError as error:
            if "order" in str(error):
                block.settings["date_order"] = Setting("dmy", 'day first, or "mdy"?', True)
            else:
                del block.settings["date"]
    if column := single.get("exclude"):
        block.doubts.append(f"list the labs that {column} excludes under [reference], as exclude")


def _unit_columns(block: Block, choice: Choice) -> None:
    """Have each number take its unit from the column that states it."""
    settings, layout = block.settings, choice.layout
    size = "u" if "u" in settings else "expanded_u"
    for role, key in (("unit", "value"), ("u_unit", size), ("point_unit", "point")):
        column, setting = choice.single.get(role), settings.get(key)
        texts = Counter(cell for cell in column.cells if not is_missing(cell)) if column else None
        if not (column and setting and texts):
            continue
        given = setting.value if isinstance(setting.value, dict) else {"column": setting.value}
        if "column" not in given:
            continue
        where = {"column": given["column"], "unit_column": position(column, layout)}
        if given.get("relative"):
            where["relative"] = True
        settings[key] = replace(setting, value=where)
        if given.get("unit") == "label":
            settings[key] = Setting(where, f"with its unit in {quoted_header(column)}")
        if role == "unit":
            block.unit = common_unit(texts.most_common(1)[0][0]) or block.unit


def _heading_rows(layout: Layout) -> Iterator[tuple[int, list[tuple[int, str]]]]:
    """Yield each row that could name labs, numbered as a recipe does, with those of its cells."""
    rows = layout.grid.rows
    last = max(at for at, row in enumerate(rows) if any(row))
    for at in [last] * (last > layout.body[-1]) + list(range(layout.body[0])):
        names = [
            (index, cell)
            for index, cell in enumerate(rows[at])
            if cell and not (is_number(cell) or read_heading(cell).role or unit_in_header(cell))
        ]
        if names:
            yield -1 if at == last else at + 1, names


def _labs_across(layout: Layout) -> Block | None:
    """Read a table with a row for each point, and a group of columns for each lab or for one."""
    point, leads = layout.columns[0], [c for c in _leads(layout) if c.index]
    if not leads:
        return None
    value = leads[0]
    numeric = max(column.index for column in layout.columns if column.numeric) + 1 - value.index
    steps = {later.index - earlier.index for earlier, later in pairwise(leads)}
    block = Block(layout.grid, value)
    for number, names in _heading_rows(layout):
        # The corner cell may hold a title, or the first lab's name if extraction shifted the row.
        for start in (0, 1):
            labs = [name for index, name in names if index >= start]
            step, rest = divmod(numeric, len(labs) or 1)
            if len(labs) > 1 and not rest and step <= 4 and steps <= {step} and not block.labs:
                if step == 1 and not value.has_uncertainty:
                    continue
                block.labs = labs
                block.settings["repeat"] = Setting(step, "columns for each lab")
                where = {"row": number, **({"from_column": 2} if start else {})}
                block.settings["lab"] = Setting(where, "the row of labs' names")
    if not block.labs:
        corner = layout.grid.rows[0][0]
        if corner and layout.header.stop > 1 and not read_heading(corner).role:
            block.labs = [corner]
            block.settings["lab"] = Setting(
                {"row": 1, "column": 1}, f'"{corner}"', not corner[0].isupper()
            )
        elif point.role == "point" and [c for c in leads if c.role == "value"] == [value]:
            block.labs = [f"lab of table {layout.grid.number}"]
            block.settings["lab"] = Setting({"text": block.labs[0]}, "give the lab's name", True)
        else:
            return None
    block.labs = [lab_name(split_heading(name)[0]) for name in block.labs]
    block.count = len(block.labs) * len(layout.body)
    set_point(block, point, layout)
    name_place(block, "", False)
    size = None if value.has_uncertainty else layout.columns[value.index + 1]
    k = next((c for c in layout.columns[value.index :][:4] if c.role == "k"), None)
    set_measures(block, layout, value, size, k)
    others = {lead.heading.unit for lead in leads if lead.role == value.role} - {None, block.unit}
    odd = [
        unit for unit in others if unit and block.unit and unit.dimension != block.unit.dimension
    ]
    if odd and "repeat" in block.settings:
        where_value = {"column": value.index + 1, "unit": str(block.unit)}
        block.settings["value"] = Setting(
            where_value, f"one header has {odd[0]}: a misprint?", True
        )
    return block
