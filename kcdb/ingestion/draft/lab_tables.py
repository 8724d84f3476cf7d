"""Reports that print a table for each lab, as those of proficiency tests do.

The rows of such a table are points, and the lab's name is in its caption. The units are often
in one more table that has the same points.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

from kcdb.formats.columns import Layout, find_layout
from kcdb.formats.grid import Grid
from kcdb.ingestion.draft.captions import is_acronym, labs_in_captions, names_a_lab, odd_captions
from kcdb.ingestion.draft.outline import Outline
from kcdb.ingestion.draft.rows import is_en
from kcdb.tables.inference.blocks import Block, Setting
from kcdb.tables.inference.tables import describe_all
from kcdb.vocabulary.header_words import read_heading, words
from kcdb.vocabulary.units.conversion import convertible
from kcdb.vocabulary.units.parsing import Unit, common_unit

_POINTS = re.compile(
    r"(?:test )?(?:run|gas|component|compound|element|parameter|level|item|setting|step|range"
    r"|analyte|measurand|nuclide|standard|gauge|weight)(?:e?s)?(?: no| id| name)?"
)
_BUDGET = re.compile(
    r"(?i)budget|sensitivity coeff|uncertainty contribution|probability distribution"
)
_HEADER_ROWS = 6


def is_of_one_lab(block: Block) -> bool:
    return block.settings["lab"].placeholder


def describe_tables(grids: Sequence[Grid]) -> dict[int, list[Block]]:
    """Return the blocks of each table, by its number."""
    blocks = {grid.number: [] if _is_budget(grid) else describe_all(grid) for grid in grids}
    by_headers: dict[tuple[str, ...], list[Layout]] = defaultdict(list)
    for grid in grids:
        open_to_doubt = _may_have_no_labs(blocks[grid.number]) and not _is_budget(grid)
        if not open_to_doubt:
            continue
        layout = find_layout(grid)
        if _lacks_labs(layout):
            by_headers[tuple(words(column.heading.text) for column in layout.columns[:2])].append(
                layout
            )
    for layouts in by_headers.values():
        if _rows_are_points(layouts, any(blocks[similar.grid.number] for similar in layouts)):
            for layout in layouts:
                # A printed En was formed from U, and u may have lost digits to rounding.
                scored = any(map(is_en, layout.columns))
                blocks[layout.grid.number] = describe_one_lab(layout.grid, expanded=scored)
    return blocks


def _may_have_no_labs(blocks: Sequence[Block]) -> bool:
    return all(
        is_of_one_lab(block) or (block.settings["lab"].value == 1 and block.settings["lab"].doubt)
        for block in blocks
    )


def _is_budget(grid: Grid) -> bool:
    """Whether a table lists the components of an uncertainty, which look much like results."""
    headers = [cell for row in grid.rows[:3] for cell in row]
    return bool(_BUDGET.search(" ".join([grid.caption, *headers]))) and not any(
        read_heading(cell).role == "lab" for cell in headers
    )


def _lacks_labs(layout: Layout) -> bool:
    named = any(column.role == "lab" for column in layout.columns)
    return bool(layout.body and layout.header) and not named


def _rows_are_points(layouts: Sequence[Layout], has_results: bool) -> bool:
    """Judge some tables that start with the same headers."""
    first, grids = layouts[0].columns[0], [layout.grid for layout in layouts]
    explicit = any(map(names_a_lab, grids))
    if len(grids) == 1 and not (has_results or explicit):
        return False
    if first.role == "point" or first.numeric or _POINTS.fullmatch(words(first.heading.text)):
        return True
    labs = [lab for lab, _ in labs_in_captions(grids)]
    if len(grids) == 1 or not all(labs):
        return explicit and is_acronym(labs[0])
    rows_are_labs = 2 * sum(map(is_acronym, first.cells)) > len(first.cells)
    return explicit or (all(map(is_acronym, labs)) and not rows_are_labs)


def describe_one_lab(
    grid: Grid, *, expanded: bool, change: Callable[[str], str] = lambda header: header
) -> list[Block]:
    """Describe a table as if it had one more column, of labs, and ``change`` were its headers.

    With ``expanded``, U is read where u is printed too.
    """
    layout = find_layout(grid)
    rows = [[*row, ""] for row in grid.rows]
    for at, row in enumerate(rows):
        if at in layout.header:
            row[-1] = "lab"
        elif at >= layout.header.stop and any(row):
            row[-1] = "X"
    named = [column for column in layout.columns if column.role == "point"]
    point = named[0] if named else layout.columns[0]
    headers = [change(column.heading.text) for column in layout.columns]
    kinds = [read_heading(header).kind for header in headers]
    for at in layout.header:
        for column, header, kind in zip(layout.columns, headers, kinds, strict=True):
            unit = f" / {column.heading.unit}" if column.heading.unit else ""
            if column is point and len(named) < 2:
                rows[at][column.index] = f"point{unit}"
            elif expanded and kind == "standard" and "expanded" in kinds:
                rows[at][column.index] = "note"
            elif header != column.heading.text:
                rows[at][column.index] = header
    blocks = describe_all(replace(grid, rows=rows))
    for block in blocks:
        block.grid, block.labs = grid, [f"lab of table {grid.number}"]
        name = {"text": block.labs[0]}
        block.settings["lab"] = Setting(name, "give the lab's name", True, placeholder=True)
        setting = block.settings.get("point")
        if setting and not setting.doubt:
            why = f'the rows of "{point.heading.text}" are points, not labs'
            block.settings["point"] = Setting(setting.value, why, not named)
    return blocks


def name_labs(blocks: Sequence[Block]) -> None:
    """Take the lab of each one-lab table from its caption."""
    waiting = [block for block in blocks if is_of_one_lab(block)]
    grids = list({block.grid.number: block.grid for block in waiting}.values())
    odd = odd_captions(grids)
    for block in waiting:
        if block.grid.number in odd:
            block.labs, block.left_out = [], "its caption names no lab, as the others do"
    waiting = [block for block in waiting if block.labs]
    grids = [grid for grid in grids if grid.number not in odd]
    captions = dict(zip((grid.number for grid in grids), labs_in_captions(grids), strict=True))
    seen = Counter(
        (captions[block.grid.number][0], block.artefact, point)
        for block in waiting
        for point in block.points
    )
    twice = any(count > 1 for (lab, _, _), count in seen.items() if lab)
    for block in waiting:
        lab, rest = captions[block.grid.number]
        if lab:
            block.labs = [lab]
            block.settings["lab"] = Setting(
                {"text": lab}, "from the caption", True, placeholder=True
            )
        if twice and rest and not block.artefact:
            block.artefact = rest
            block.settings["artefact"] = Setting(rest, "from the caption", True)


def add_units(outline: Outline, grids: Sequence[Grid]) -> None:
    """Give each point its unit from another table, where the labs' tables state none."""
    labs = [block for block in outline.active if is_of_one_lab(block)]
    points = list(dict.fromkeys(point for block in labs for point in block.points))
    unstated = [block for block in labs if not block.unit and "units" not in block.settings]
    if unstated and points and (table_of_units := _units(grids, points)):
        for block in unstated:
            _set_units(block, *table_of_units)


def _units(grids: Sequence[Grid], points: Sequence[str]) -> tuple[int, dict[str, Unit]] | None:
    """Return a table that has a column of units beside the points, and the unit of each."""
    wanted = set(points)
    for grid in grids:
        headers = [(at, cell) for row in grid.rows[:_HEADER_ROWS] for at, cell in enumerate(row)]
        for at in (at for at, cell in headers if read_heading(cell).role == "unit"):
            units: dict[str, Unit] = {}
            for row in grid.rows:
                unit = common_unit(row[at]) if row[at] else None
                if unit:
                    units |= dict.fromkeys(wanted.intersection(row), unit)
            if len(units) == len(wanted):
                return grid.number, units
    return None


def _set_units(block: Block, source: int, units: dict[str, Unit]) -> None:
    ((usual, _),) = Counter(units.values()).most_common(1)
    stated = {}
    for point, unit in units.items():
        stem = point.rstrip("0123456789")
        alike = {other for name, other in units.items() if name.startswith(stem)}
        if unit != usual:
            stated[f"{stem}*" if stem != point and len(alike) == 1 else point] = unit.text
    block.unit = usual
    block.settings["units"] = Setting({**stated, "*": usual.text}, f"from table {source}", True)
    if not all(convertible(unit, usual) for unit in units.values()):
        block.doubts.append("the points are of several quantities. Each needs its own recipe")


def join_labs(outline: Outline) -> None:
    """Make one block of the tables that differ only in their lab."""
    groups: dict[str, list[Block]] = defaultdict(list)
    for block in filter(is_of_one_lab, outline.active):
        others = {key: setting.value for key, setting in block.settings.items() if key != "lab"}
        groups[repr((others, block.doubts))].append(block)
    for first, *rest in groups.values():
        if rest:
            group = [first, *rest]
            first.labs = [block.labs[0] for block in group]
            first.points = list(dict.fromkeys(point for block in group for point in block.points))
            first.count = sum(block.count for block in group)
            first.settings["table"] = Setting([block.grid.number for block in group])
            first.settings["lab"] = Setting({"text": first.labs}, "one for each table", True)
            joined = set(map(id, rest))
            outline.blocks = [block for block in outline.blocks if id(block) not in joined]
