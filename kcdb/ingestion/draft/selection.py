"""Which of a comparison's tables hold its results. Reports also print checks and derived values."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from statistics import median_high

from kcdb.formats.grid import Grid
from kcdb.ingestion.draft.lab_tables import is_of_one_lab
from kcdb.ingestion.draft.outline import Outline, listed_tables, not_offered, table_numbers
from kcdb.ingestion.draft.reproduction import Fit, Printed, fits
from kcdb.ingestion.draft.rows import by_place, rows_of
from kcdb.tables.inference.blocks import Block
from kcdb.vocabulary.header_words import read_heading
from kcdb.vocabulary.names import name_key

_STABILITY = re.compile(r"(?i)stability|drift|monitoring|homogeneity")


def _quantity(block: Block) -> tuple[str | None, bool]:
    return block.unit.dimension if block.unit else None, "point" in block.settings


def _support(
    blocks: Sequence[Block], printed: Sequence[Printed]
) -> list[tuple[Fit, list[Printed]]]:
    """Return how each block fits the printed DoEs and En, and which of them it denies.

    What one block explains is not held against another, which may be of another measurand.
    """
    tried = [
        [fits(rows, printed) for rows in by_place(rows_of(block)).values()]
        if block.kind == "results"
        else []
        for block in blocks
    ]
    every = [pair for places in tried for of_place in places for pair in of_place.items()]
    explained = {other for other, fit in every if fit > Fit.UNKNOWN}
    support = []
    for places in tried:
        known, denied = [], []
        for of_place in places:
            contrary = [p for p, fit in of_place.items() if fit < 0 and p not in explained]
            if (best := max(of_place.values(), default=Fit.UNKNOWN)) > Fit.UNKNOWN:
                known.append(best)
            elif contrary:
                known.append(Fit.CONTRARY)
                denied += contrary
        support.append((median_high(known or [Fit.UNKNOWN]), denied))
    return support


def leave_out_extras(outline: Outline, printed: Sequence[Printed], *, asked: bool) -> None:
    """Keep the main results. A table that the user ``asked`` for is kept, with a mark."""
    if asked and not outline.active:
        for block in outline.blocks:
            block.labs, block.left_out = [f"lab of table {block.grid.number}"], ""
    waiting = [block for block in outline.blocks if block.left_out]
    results = [block for block in outline.active if block.kind == "results"]
    degrees = [block for block in outline.active if block.kind == "degrees"]
    support = _support(results, printed)
    fit = {id(block): of_block for block, (of_block, _) in zip(results, support, strict=True)}
    _choose(results or degrees, fit, asked=asked)
    denials = [
        (block, denied)
        for block, (of_block, denied) in zip(results, support, strict=True)
        if of_block == Fit.CONTRARY and not block.left_out
    ]
    # Results are given up only if all deny what is printed, and as many sets are printed.
    is_hopeless = (
        len(denials) == sum(not block.left_out for block in results)
        and len({other for _, denied in denials for other in denied}) >= len(denials)
        and not asked
    )
    for block, denied in denials:
        tables = listed_tables(other.table for other in denied)
        why = f"no reference value turns its values into the DoEs or En of {tables}"
        if is_hopeless:
            block.left_out = why
        else:
            block.doubts.append(f"check this block, as {why}")
    if results and not any(not block.left_out for block in results):
        contrary = {other.table for _, denied in denials for other in denied}
        degrees = [block for block in degrees if block.grid.number in contrary]
        _choose(degrees, fit, asked=asked)
    elif results:
        degrees = []
    outline.blocks = [*results, *degrees, *waiting]
    main = {_quantity(block) for block in outline.active}
    for block in results:
        # A table that is neither like the results nor headed like results is not worth a look.
        is_headed = block.value.role == "value" and not block.settings["lab"].doubt
        is_like = is_headed or _quantity(block) in main or is_of_one_lab(block)
        if main and block.left_out and fit[id(block)] == Fit.UNKNOWN and not is_like:
            outline.refused[block.grid.number] = not_offered(block.grid.number, block.left_out)
            outline.blocks = [other for other in outline.blocks if other is not block]


def _choose(blocks: Sequence[Block], fit: Mapping[int, Fit], *, asked: bool) -> None:
    """Leave out what is not among the main results. ``fit`` is by each block's id."""

    def merit(block: Block) -> tuple[Fit, int]:
        return fit.get(id(block), Fit.UNKNOWN), block.count

    weights: Counter[tuple[str | None, bool]] = Counter()
    for block in blocks:
        weight = 2 if "result" in block.grid.caption.lower() else 1
        weights[_quantity(block)] += weight * block.count
    main = max(weights, key=lambda quantity: weights[quantity], default=(None, False))
    claimed: dict[tuple[str, str, str], Block] = {}
    for block in sorted(blocks, key=merit, reverse=True):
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
        elif _STABILITY.search(block.grid.caption) and claimed and merit(block)[0] < Fit.EXACT:
            why = "it seems to check the artefact"
        elif earlier:
            why = f"table {earlier.grid.number} has results of the same labs"
            if merit(earlier)[0] > merit(block)[0]:
                why += ", which fit the printed DoEs better"
        else:
            why = ""
        if why and asked:
            block.doubts.append(f"check this block, as {why}")
        else:
            block.left_out = why
        if not block.left_out:
            claimed |= dict.fromkeys(keys, block)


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
            main.doubts.append(
                f"the results in {listed_tables(left_out)} are left out; see the end"
            )
        if unclear and outline is outlines[0]:
            main.doubts.append(
                f"{listed_tables(unclear)} may hold results too, in an unclear layout"
            )


def _seems_results(grid: Grid) -> bool:
    roles = {read_heading(cell).role for row in grid.rows[:8] for cell in row}
    return {"value", "uncertainty"} <= roles and bool({"lab", "point"} & roles)
