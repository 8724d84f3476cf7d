"""Reports that print a table for each lab, as those of proficiency tests do.

The labs' names are in the captions. The reference values, and often the units, are in one more
table that has the same points.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from kcdb.formats.grid import Grid
from kcdb.ingestion.draft.captions import labs_in_captions, names_a_lab
from kcdb.ingestion.draft.one_lab import describe_one_lab, is_of_one_lab
from kcdb.ingestion.draft.outline import Outline
from kcdb.tables.inference.blocks import Block, Setting
from kcdb.vocabulary.header_words import read_heading
from kcdb.vocabulary.units.conversion import convertible
from kcdb.vocabulary.units.parsing import Unit, common_unit

REFERENCE_LAB = "Reference"
_REFERENCE = re.compile(
    r"(?i)(?<![^\W_])(?:ref(?:erence)?|assigned|certified|target)(?![^\W_])\.?"
    r"|(?<=[xXuU])(?:_\{?)?(?:pt|ref)\b\}?"
)
_REFERENCE_CAPTION = re.compile(r"(?i)\b(?:reference|assigned|certified) values?\b")
_FROM_RESULTS = re.compile(r"(?i)\b[kr]crv\b|consensus|weighted mean|median|robust")
_HEADER_ROWS = 6


def name_labs(blocks: Sequence[Block]) -> None:
    """Take the lab of each one-lab table from its caption."""
    waiting = [block for block in blocks if is_of_one_lab(block)]
    grids = list({block.grid.number: block.grid for block in waiting}.values())
    found = dict(zip((grid.number for grid in grids), labs_in_captions(grids), strict=True))
    seen = Counter(
        (found[block.grid.number][0], block.artefact, point)
        for block in waiting
        for point in block.points
    )
    twice = any(count > 1 for (lab, _, _), count in seen.items() if lab)
    for block in waiting:
        lab, rest = found[block.grid.number]
        if lab:
            block.labs = [lab]
            block.settings["lab"] = Setting({"text": lab}, "from the caption", True, True)
        if twice and rest and not block.artefact:
            block.artefact = rest
            block.settings["artefact"] = Setting(rest, "from the caption", True)


def holds_references(block: Block) -> bool:
    """Whether a block without labs holds reference values, and not one lab's results."""
    grid = block.grid
    by_caption = _REFERENCE_CAPTION.search(grid.caption) and not names_a_lab(grid)
    return is_of_one_lab(block) and bool(by_caption or _REFERENCE.search(block.value.heading.text))


def _may_hold_references(grid: Grid) -> bool:
    headers = [cell for row in grid.rows[:2] for cell in row]
    said = _REFERENCE_CAPTION.search(grid.caption) or any(map(_REFERENCE.search, headers))
    return bool(said) and all(read_heading(cell).role != "lab" for cell in headers)


def add_shared_tables(outline: Outline, grids: Sequence[Grid], wanted: set[int]) -> None:
    """Add the reference values and the units from other tables, and join the labs' blocks."""
    labs = [block for block in outline.active if is_of_one_lab(block)]
    if not labs:
        return
    points = list(dict.fromkeys(point for block in labs for point in block.points))
    unread = wanted - {block.grid.number for block in outline.blocks}
    if reference := _reference([g for g in grids if g.number in unread], labs, set(points)):
        outline.blocks.append(reference)
        for block in labs:
            why = f"the reference values are those of table {reference.grid.number}"
            block.settings["in_reference"] = Setting(False, why, True)
    unstated = [block for block in labs if not block.unit and "units" not in block.settings]
    if unstated and points and (found := _units(grids, points)):
        for block in [*unstated, *([reference] if reference and not reference.unit else [])]:
            _set_units(block, *found)
    if reference and not reference.unit and labs[0].unit:
        reference.doubts.append("this table states no unit. Are its values in that of the labs?")
    _join(outline, labs)


def _as_results(header: str) -> str:
    if not _REFERENCE.search(header):
        return header
    rest = " ".join(re.sub(r"_?\{\}|_(?!\w)", "", _REFERENCE.sub("", header)).split())
    heading = read_heading(rest)
    return rest if heading.role or (rest and not heading.unit) else f"value {rest}".strip()


def _reference(grids: Sequence[Grid], labs: Sequence[Block], points: set[str]) -> Block | None:
    """Return a block for the table of reference values, as the results of one more lab."""
    expanded = "expanded_u" in labs[0].settings
    for grid in filter(_may_hold_references, grids):
        blocks = describe_one_lab(grid, expanded=expanded, change=_as_results)
        if len(blocks) != 1 or 2 * len(points & set(blocks[0].points)) <= len(points):
            continue
        (block,) = blocks
        if _FROM_RESULTS.search(" ".join([grid.caption, *grid.rows[0]])):
            continue
        if not points <= set(block.points) or len({lab.artefact for lab in labs}) > 1:
            labs[0].doubts.append(
                f"table {grid.number} has reference values, but not one for each result"
            )
            continue
        block.labs, block.artefact = [REFERENCE_LAB], labs[0].artefact
        for key in ("value", "u", "expanded_u"):
            if key in block.settings:
                block.settings[key] = replace(block.settings[key], comment="of the reference")
        block.settings["lab"] = Setting(
            {"text": REFERENCE_LAB}, "the reference values. Name the lab that gave them", True
        )
        block.settings["doe"] = Setting(False, "the reference has no DoE")
        if block.artefact:
            block.settings["artefact"] = Setting(block.artefact)
        for lab in labs:
            for key in ("reference", "reference_u", "reference_expanded_u", "reference_k"):
                lab.settings.pop(key, None)
        return block
    return None


def _units(grids: Sequence[Grid], points: Sequence[str]) -> tuple[int, dict[str, Unit]] | None:
    """Return a table that has a column of units beside the points, and the unit of each."""
    wanted = set(points)
    for grid in grids:
        headers = [(at, cell) for row in grid.rows[:_HEADER_ROWS] for at, cell in enumerate(row)]
        for at in (at for at, cell in headers if read_heading(cell).role == "unit"):
            units = {
                cell: unit
                for row in grid.rows
                for cell in wanted.intersection(row)
                if row[at] and (unit := common_unit(row[at]))
            }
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


def _join(outline: Outline, labs: Sequence[Block]) -> None:
    """Make one block of the tables that differ only in their lab."""
    groups: dict[str, list[Block]] = defaultdict(list)
    for block in labs:
        others = {key: one.value for key, one in block.settings.items() if key != "lab"}
        groups[repr((others, block.doubts))].append(block)
    for first, *rest in groups.values():
        if rest:
            group = [first, *rest]
            first.labs = [block.labs[0] for block in group]
            first.points = list(dict.fromkeys(point for block in group for point in block.points))
            first.count = sum(block.count for block in group)
            first.settings["table"] = Setting([block.grid.number for block in group])
            first.settings["lab"] = Setting({"text": first.labs}, "one for each table", True)
            outline.blocks = [one for one in outline.blocks if all(one is not b for b in rest)]
