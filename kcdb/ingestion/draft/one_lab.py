"""Tell a table of one lab, whose rows are points, from a table whose rows are labs."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

from kcdb.formats.columns import Layout, find_layout
from kcdb.formats.grid import Grid
from kcdb.ingestion.draft.captions import is_acronym, labs_in_captions, names_a_lab
from kcdb.tables.inference.blocks import Block, Setting
from kcdb.tables.inference.tables import describe_all
from kcdb.vocabulary.header_words import read_heading, words

_POINTS = re.compile(
    r"(?:test )?(?:run|gas|component|compound|element|parameter|level|item|setting|step|range"
    r"|analyte|measurand|nuclide|standard|gauge|weight)(?:e?s)?(?: no| id| name)?"
)
_BUDGET = re.compile(
    r"(?i)budget|sensitivity coeff|uncertainty contribution|probability distribution"
)
_EN = re.compile(r"e ?n(?: (?:score|number|value))?s?")


def is_of_one_lab(block: Block) -> bool:
    return block.settings["lab"].placeholder


def describe_tables(grids: Sequence[Grid]) -> dict[int, list[Block]]:
    """Return the blocks of each table, by its number."""
    blocks = {grid.number: [] if _is_budget(grid) else describe_all(grid) for grid in grids}
    alike: dict[tuple[str, ...], list[Layout]] = defaultdict(list)
    for grid in grids:
        open_to_doubt = _may_have_no_labs(blocks[grid.number]) and not _is_budget(grid)
        if open_to_doubt and _lacks_labs(layout := find_layout(grid)):
            alike[tuple(words(column.heading.text) for column in layout.columns[:2])].append(layout)
    for layouts in alike.values():
        if _rows_are_points(layouts, any(blocks[one.grid.number] for one in layouts)):
            for layout in layouts:
                # A printed En was formed from U, and u may have lost digits to rounding.
                scored = any(_EN.fullmatch(words(c.heading.text)) for c in layout.columns)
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
    rows = [
        [*row, "lab" if at in layout.header else "X" * (at >= layout.header.stop and any(row))]
        for at, row in enumerate(grid.rows)
    ]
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
        block.settings["lab"] = Setting({"text": block.labs[0]}, "give the lab's name", True, True)
        if (setting := block.settings.get("point")) and not setting.doubt:
            why = f'the rows of "{point.heading.text}" are points, not labs'
            block.settings["point"] = Setting(setting.value, why, not named)
    return blocks
