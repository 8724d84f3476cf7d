"""Draft recipes from a report: one for each comparison whose results it prints."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats.columns import loose_end
from kcdb.formats.files import read_bytes, read_grids, selected
from kcdb.formats.grid import Grid
from kcdb.ingestion.draft.blocks import Block
from kcdb.ingestion.draft.names import heading_of, identifier_of
from kcdb.ingestion.draft.tables import read_blocks
from kcdb.ingestion.draft.text import MARK, recipe_text
from kcdb.ingestion.recipe.parsing import RECIPE_FILE
from kcdb.vocabulary.header_words import read_heading
from kcdb.vocabulary.names import name_key

_STABILITY = re.compile(r"(?i)stability|drift|monitoring")


@dataclass(frozen=True)
class Draft:
    """A recipe that was written."""

    comparison: str  # "CCM.P-K1.c"
    path: Path
    tables: list[int]  # those that it reads
    results: int
    marks: int


def draft(
    file: Path,
    out: Path,
    *,
    tables: Sequence[str] = (),
    page: int | None = None,
    encoding: str | None = None,
    force: bool = False,
) -> list[Draft]:
    """Write each recipe with a copy of the file: into ``out``, or into a folder each under it."""
    data, name = read_bytes(file), str(file)
    grids = read_grids(data, name, encoding=encoding)
    asked: Sequence[str | None] = tables or [None]
    wanted = {grid.number for table in asked for grid in selected(grids, name, table, page)}
    comparisons = _comparisons(grids, wanted, file.stem)
    if not comparisons:
        raise InputError(
            f"No table in {name} was recognised as results: labs, values and uncertainties. See"
            " its tables with `kcdb tables`, and give their columns in a recipe of your own."
        )
    read = {block.grid.number for blocks in comparisons.values() for block in blocks}
    if tables and (missed := sorted(wanted - read)):
        notes.warn(f"Table {missed[0]} was not recognised as results, and is not in the draft.")
    copy = "source.txt" if file.name == RECIPE_FILE else file.name
    drafts = []
    files: dict[Path, bytes] = {}
    for identifier, blocks in comparisons.items():
        _leave_out_extras(blocks, asked=bool(tables))
        text = recipe_text(identifier, blocks, copy, encoding)
        folder = out / re.sub(r"\W+", "-", identifier.lower()) if len(comparisons) > 1 else out
        files |= {folder / RECIPE_FILE: text.encode(), folder / copy: data}
        active = [block for block in blocks if not block.left_out]
        numbers = sorted({block.grid.number for block in active})
        count = sum(block.count for block in active)
        drafts.append(Draft(identifier, folder / RECIPE_FILE, numbers, count, text.count(MARK)))
    _write(files, force)
    return drafts


def _comparisons(grids: Sequence[Grid], wanted: set[int], stem: str) -> dict[str, list[Block]]:
    """Group the blocks by comparison. A summary has several, each under a heading of its own."""
    blocks = {grid.number: read_blocks(grid) for grid in grids}
    headed = {
        name_key(heading)
        for grid in grids
        if any(block.kind == "results" for block in blocks[grid.number])
        and (heading := heading_of(grid))
    }
    current = identifier_of(grids, stem)
    spellings: dict[str, str] = {}
    found: dict[str, list[Block]] = {}
    for grid in grids:
        if len(headed) > 1 and (heading := heading_of(grid)):
            current = spellings.setdefault(name_key(heading), heading)
        if grid.number in wanted and blocks[grid.number]:
            found.setdefault(current, []).extend(blocks[grid.number])
            if rest := loose_end(grid, grids):
                blocks[grid.number][0].doubts.append(
                    f"table {rest.number} has no header, and may hold more of these results"
                )
    for grid in grids:
        if found and grid.number in wanted and not blocks[grid.number] and _seems_results(grid):
            doubt = f"table {grid.number} seems to hold results too, but its layout is not clear"
            max(next(iter(found.values())), key=lambda block: block.count).doubts.append(doubt)
    return found


def _seems_results(grid: Grid) -> bool:
    roles = {read_heading(cell).role for row in grid.rows[:8] for cell in row}
    return {"value", "uncertainty"} <= roles and bool({"lab", "point"} & roles)


def _quantity(block: Block) -> tuple[str | None, bool]:
    return block.unit.dimension if block.unit else None, "point" in block.settings


def _leave_out_extras(blocks: list[Block], *, asked: bool) -> None:
    """Keep the main results. Reports also print stability checks and derived quantities."""
    if any(block.kind == "results" for block in blocks):
        blocks[:] = [block for block in blocks if block.kind == "results"]
    weights: Counter[tuple[str | None, bool]] = Counter()
    for block in blocks:
        weights[_quantity(block)] += block.count * (1 + ("result" in block.grid.caption.lower()))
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
            why = "it seems to check the stability of the artefact"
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
            or (block.value.role == "value" and not block.settings["lab"].doubt)
        ]
        _point_out(blocks)


def _point_out(blocks: Sequence[Block]) -> None:
    """Ask about tables that were left out, though they list enough labs or points to be results."""
    numbers = sorted(
        {
            block.grid.number
            for block in blocks
            if block.left_out and max(len(block.labs), len(block.points)) > 2
        }
    )
    if numbers:
        main = next(block for block in blocks if not block.left_out)
        listed = f"table{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"
        main.doubts.append(f"the results in {listed} are left out; see the end of this file")


def _write(files: dict[Path, bytes], force: bool) -> None:
    try:
        changed = {
            path: content
            for path, content in files.items()
            if not path.is_file() or path.read_bytes() != content
        }
        for path in changed:
            if path.exists() and not force:
                raise InputError(
                    f"{path} exists, and may hold your edits. Give another --out, or --force to"
                    " overwrite it."
                )
        for path, content in changed.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"{error.filename} cannot be written: {error.strerror}. Give another --out."
        ) from None
