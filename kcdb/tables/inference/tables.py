"""Infer the description of a table: of the one set of results in it, or of every set."""

from collections.abc import Mapping
from contextlib import suppress

from kcdb.errors import InputError
from kcdb.formats.columns import Layout, find_layout
from kcdb.formats.grid import Grid
from kcdb.formats.reshaping import has_labs_across, transposed, unfolded
from kcdb.messages import Message
from kcdb.tables.inference.blocks import Block, Setting
from kcdb.tables.inference.column_roles import Choice, choose
from kcdb.tables.inference.labs_across import choose_across, is_pairs, leads_of
from kcdb.tables.inference.naming import NotResultsError
from kcdb.tables.inference.references import reference_columns
from kcdb.tables.inference.settings import describe_choice

Columns = Mapping[str, str | int]


def describe(
    grid: Grid,
    columns: Columns,
    *,
    k: float | None = None,
    decimal: str | None = None,
    alone: bool = True,
) -> Block:
    """Describe a table's results, or say what the user must choose.

    Args:
        grid: The table.
        columns: The header or number of each role's column that the user names.
        k: The user's word on the coverage factor.
        decimal: The user's word on the decimal mark.
        alone: Whether the file has no other table. Only then may it go without headers.

    Raises:
        NotResultsError: The table lacks labs, values or uncertainties.
    """
    given = {"decimal": Setting(decimal)} if decimal else {}
    layout = find_layout(unfolded(grid))
    if not columns and (across := choose_across(layout)) and "repeat" in across[1]:
        return _across(grid, across[0], k, given | across[1])
    try:
        choice = choose(layout, columns, alone=alone)
    except NotResultsError:
        if not has_labs_across(grid):
            raise
        choice = choose(find_layout(transposed(grid)), columns, alone=alone)
    return describe_choice(grid, choice, k, given)


def describe_all(grid: Grid) -> list[Block]:
    """Return a block for each set of results or DoEs in a table; none if it holds other things."""
    layout, alone = find_layout(unfolded(grid)), not grid.part
    first = next((column for column in layout.columns[1:] if any(column.parts)), None)
    if not layout.body or (first and is_pairs(first)):
        return []
    leads, found = _leads(layout), []
    with suppress(InputError):
        if across := choose_across(layout):
            found = [_across(grid, across[0], None, across[1])]
        elif len(leads) < 2:
            found = [describe(grid, {}, alone=alone)]
    for lead in [] if found else leads:
        with suppress(InputError):
            choice = choose(layout, {"value": lead}, alone=alone)
            found.append(describe_choice(grid, choice, None, {}))
    for block in found:
        block.several = len(found) > 1
        used = (where.column for where in block.description().places.values())
        turned = "transpose" in block.settings or "repeat" in block.settings
        block.doubts += grid.doubts_in(
            None if turned else [n - 1 for n in used if isinstance(n, int)]
        )
    return [block for block in found if block.count]


def _leads(layout: Layout) -> list[int]:
    """Return the numbers of the columns that each start a set of results."""
    references = {column.index for column in reference_columns(layout, layout.columns, {}).values()}
    leads = [column for column in leads_of(layout) if column.index not in references]
    # U(d) beside a column shows it to hold differences, whatever it is called.
    measured = [
        column
        for column in leads
        if column.role != "difference"
        and (column.has_uncertainty or layout.columns[column.index + 1].heading.rank == 2)
    ]
    return [column.index + 1 for column in measured or leads]


def _across(grid: Grid, choice: Choice, k: float | None, given: dict[str, Setting]) -> Block:
    block = describe_choice(grid, choice, k, given)
    block.title, value = "", choice.single["value"]
    units = (lead.heading.unit for lead in leads_of(choice.layout)[1:] if lead.role == value.role)
    odd = [unit for unit in units if unit and block.unit and unit.dimension != block.unit.dimension]
    if odd and "repeat" in given:
        block.amend("value", f"one header has {odd[0]}: a misprint?", unit=str(block.unit))
        why = Message(
            "labs-in-other-quantities",
            "one lab's values are in {odd}, and the first lab's in {unit}. Correct the header.",
            odd=odd[0].text,
            unit=str(block.unit),
        )
        block.questions.append(why.at(grid.name))
    return block
