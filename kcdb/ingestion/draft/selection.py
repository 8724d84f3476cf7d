"""Which of a comparison's tables hold its results. Reports also print checks and derived values."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from kcdb.formats.grid import Grid
from kcdb.ingestion.draft.lab_tables import is_of_one_lab
from kcdb.ingestion.draft.outline import Outline, table_numbers
from kcdb.tables.inference.blocks import Block
from kcdb.vocabulary.header_words import read_heading
from kcdb.vocabulary.names import name_key

_STABILITY = re.compile(r"(?i)stability|drift|monitoring|homogeneity")


def _quantity(block: Block) -> tuple[str | None, bool]:
    return block.unit.dimension if block.unit else None, "point" in block.settings


def leave_out_extras(blocks: list[Block], *, asked: bool) -> None:
    """Keep the main results. A table that the user ``asked`` for is kept, with a mark."""
    if any(block.kind == "results" for block in blocks):
        blocks[:] = [block for block in blocks if block.kind == "results"]
    weights: Counter[tuple[str | None, bool]] = Counter()
    for block in blocks:
        weight = 2 if "result" in block.grid.caption.lower() else 1
        weights[_quantity(block)] += weight * block.count
    ((main, _),) = weights.most_common(1)
    claimed: dict[tuple[str, str, str], int] = {}
    for block in sorted(blocks, key=lambda block: -block.count):
        keys = [
            (block.artefact, point, name_key(lab))
            for point in block.points or [""]
            for lab in block.labs
        ]
        earlier = next((claimed[key] for key in keys if key in claimed), None)
        if _quantity(block)[0] != main[0]:
            why = "its values are of another quantity than the main results"
        elif _quantity(block) != main:
            why = "it does not state its points as the main results do"
        elif _STABILITY.search(block.grid.caption) and claimed:
            why = "it seems to check the artefact"
        elif earlier:
            why = f"table {earlier} has results of the same labs"
        else:
            why = ""
        if why and asked:
            block.doubts.append(f"check this block, as {why}")
        else:
            block.left_out = why
        if not block.left_out:
            claimed |= dict.fromkeys(keys, block.grid.number)
    if not asked:
        # A table that is neither like the results nor headed like results is not worth a look.
        blocks[:] = [
            block
            for block in blocks
            if _quantity(block) == main
            or block.kind == "degrees"
            or is_of_one_lab(block)
            or (block.value.role == "value" and not block.settings["lab"].doubt)
        ]


def point_out_unread(
    outlines: Sequence[Outline], grids: Sequence[Grid], blocks: Mapping[int, Sequence[Block]]
) -> None:
    """Ask about each table that may hold results, and is not read."""
    read = {n for outline in outlines for block in outline.active for n in table_numbers(block)}
    headers = {tuple(grid.rows[0]) for grid in grids if grid.number in read}
    unclear = [
        grid.number
        for grid in grids
        if grid.number not in read
        and not blocks[grid.number]
        and (tuple(grid.rows[0]) in headers or _seems_results(grid))
    ]
    for outline in outlines:
        main = max(outline.active, key=lambda block: block.count)
        left_out = [
            block.grid.number
            for block in outline.blocks
            if block.left_out
            and not (len(block.labs) <= 2 and _STABILITY.search(block.grid.caption))
        ]
        if left_out:
            main.doubts.append(f"the results in {_tables(left_out)} are left out; see the end")
        if unclear and outline is outlines[0]:
            main.doubts.append(f"{_tables(unclear)} may hold results too, in an unclear layout")


def _tables(numbers: Sequence[int]) -> str:
    distinct = sorted(set(numbers))
    noun = "tables" if len(distinct) > 1 else "table"
    return f"{noun} {', '.join(map(str, distinct))}"


def _seems_results(grid: Grid) -> bool:
    roles = {read_heading(cell).role for row in grid.rows[:8] for cell in row}
    return {"value", "uncertainty"} <= roles and bool({"lab", "point"} & roles)
