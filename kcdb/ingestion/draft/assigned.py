"""The assigned values of a proficiency test, against which its labs are judged.

They stand in a table of their own, in columns beside the results, or in a row among the labs. In
the recipe they are the results of one more lab, which alone forms the reference value.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from kcdb.formats.columns import Column, find_layout
from kcdb.formats.grid import Grid
from kcdb.ingestion.draft.captions import names_a_lab
from kcdb.ingestion.draft.lab_tables import describe_one_lab, is_of_one_lab
from kcdb.ingestion.draft.outline import Outline
from kcdb.ingestion.draft.reproduction import Printed, reproduce
from kcdb.ingestion.draft.rows import Row, by_place, compared, pooled, rows_of
from kcdb.tables.inference.blocks import Block, Setting, quoted_header
from kcdb.tables.inference.column_roles import REFERENCE_WORD, lone_reference, reference_columns
from kcdb.tables.labs import lab_name
from kcdb.vocabulary.header_words import read_heading

_LAB = "Reference"
_REFERENCE = re.compile(REFERENCE_WORD.pattern + r"|(?<=[uU])(?:_\{?)?pt\b\}?")
_REFERENCE_CAPTION = re.compile(r"(?i)\b(?:reference|assigned|certified) values?\b")
_FROM_RESULTS = re.compile(r"(?i)\b[kr]crv\b|consensus|weighted mean|median|robust")
_OWN_KEYS = ("reference", "reference_u", "reference_expanded_u", "reference_k")
# What the assigned values share with the results in the same table.
_OF_THE_TABLE = ("artefact", "point", "units", "decimal", "fill_down")

# A column of assigned values and that of their uncertainties, by the number of their table.
Columns = Mapping[int, tuple[Column, Column | None]]


@dataclass(frozen=True)
class _Plan:
    """The blocks of a recipe that takes some numbers for the assigned values."""

    blocks: list[Block]
    source: str  # "table 4"
    is_guess: bool  # so that only printed DoEs or En can justify it


def holds_references(block: Block) -> bool:
    """Whether a block without labs holds reference values, and not one lab's results."""
    grid = block.grid
    by_caption = _REFERENCE_CAPTION.search(grid.caption) and not names_a_lab(grid)
    return is_of_one_lab(block) and bool(by_caption or _REFERENCE.search(block.value.heading.text))


def set_aside_common_columns(blocks: Mapping[int, list[Block]]) -> Columns:
    """Of two sets of numbers in a table, remove one that is the same for all labs, and return it.

    No labs agree to the last digit in value and uncertainty, whatever the header's language.
    """
    alike = defaultdict(list)
    for number, of_table in blocks.items():
        if len(of_table) == 2 and all(b.kind == "results" and _is_plain(b) for b in of_table):
            headers = tuple(of_table[0].grid.rows[0])
            alike[headers if is_of_one_lab(of_table[0]) else number].append(of_table)
    common = {}
    for tables in alike.values():
        same = [_is_common([of_table[at] for of_table in tables]) for at in (0, 1)]
        for of_table in tables if sum(same) == 1 else ():
            block = of_table.pop(same.index(True))
            of_table[0].several = False
            size = block.description().places[block.description().uncertainty].column
            assert isinstance(size, int)
            common[block.grid.number] = block.value, find_layout(block.grid).columns[size - 1]
    return common


def _is_plain(block: Block) -> bool:
    """Whether a block's rows and columns are those of its table."""
    return not {"repeat", "transpose"} & block.settings.keys()


def _is_common(blocks: Sequence[Block]) -> bool:
    places = by_place(row for block in blocks for row in rows_of(block)).values()
    repeats = sum(len(rows) - 1 for rows in places)
    return repeats > 1 and all(len({(row.value, row.u) for row in rows}) == 1 for rows in places)


def take_assigned_values(
    outline: Outline, unread: Sequence[Grid], common: Columns, printed: Sequence[Printed]
) -> None:
    """Make the assigned values the reference, unless the report shows that they are not."""
    labs = outline.active
    if labs[0].kind != "results":
        return
    for plan in (*_in_tables(labs, unread, outline), *_in_columns(labs, common), *_in_a_row(labs)):
        rows = compared(plan.blocks)
        if not rows or not all(row.given for row in rows):
            continue
        given, own = reproduce(rows, printed), reproduce(pooled(labs), printed)
        is_shown = given and given.holds and not (own and own.share >= given.share)
        if not is_shown and _is_consensus(rows):
            continue
        denied = (own and own.holds) or (given and given.differs_in_d)
        if is_shown or not (plan.is_guess or denied):
            others = [block for block in outline.blocks if block.left_out]
            used = {block.grid.number for block in plan.blocks}
            outline.blocks = plan.blocks + [b for b in others if not _is_used(b, used)]
            outline.unused_references = ""
            return
        if not (own and own.is_proof):
            outline.unused_references = outline.unused_references or plan.source


def _is_used(block: Block, tables: set[int]) -> bool:
    return is_of_one_lab(block) and block.grid.number in tables


def _is_consensus(rows: Sequence[Row]) -> bool:
    """Whether an estimator gives these reference values from the results."""
    as_printed = [
        replace(row, given=None, counts=True, printed={"reference": value, "reference_u": u})
        for row in rows
        for value, u in filter(None, [row.given])
    ]
    outcome = reproduce(as_printed, [])
    return bool(outcome and outcome.count and not outcome.differing)


def _with(block: Block, **settings: Setting) -> Block:
    return replace(block, settings=block.settings | settings, doubts=list(block.doubts))


def _against(reference: Block, labs: Sequence[Block], source: str) -> list[Block]:
    """Return the blocks in which ``reference`` is one more lab, and the only one that counts."""
    reference = _with(
        reference,
        lab=Setting({"text": _LAB}, "the reference values. Name the lab that gave them", True),
        doe=Setting(False, "the reference has no DoE"),
    )
    reference.labs, reference.left_out = [_LAB], ""
    outside = Setting(False, f"the reference values are those of {source}", True)
    blocks = [_with(block, in_reference=outside) for block in labs]
    for block in blocks:
        block.settings = {k: setting for k, setting in block.settings.items() if k not in _OWN_KEYS}
    return [*blocks, reference]


def _may_hold_references(grid: Grid) -> bool:
    headers = [cell for row in grid.rows[:2] for cell in row]
    said = _REFERENCE_CAPTION.search(grid.caption) or any(map(_REFERENCE.search, headers))
    return bool(said) and all(read_heading(cell).role != "lab" for cell in headers)


def _as_results(header: str) -> str:
    if not _REFERENCE.search(header):
        return header
    rest = " ".join(re.sub(r"_?\{\}|_(?!\w)", "", _REFERENCE.sub("", header)).split())
    heading = read_heading(rest)
    return rest if heading.role or (rest and not heading.unit) else f"value {rest}".strip()


def _in_tables(labs: Sequence[Block], unread: Sequence[Grid], outline: Outline) -> Iterator[_Plan]:
    """Try each other table that has the labs' points: those that say so, and those of no lab."""
    if not all(map(is_of_one_lab, labs)):
        return
    points = {point for block in labs for point in block.points}
    of_no_lab = [b.grid for b in outline.blocks if b.left_out and is_of_one_lab(b) and not b.labs]
    for grid in (*filter(_may_hold_references, unread), *of_no_lab):
        expanded = "expanded_u" in labs[0].settings
        blocks = describe_one_lab(grid, expanded=expanded, change=_as_results)
        if len(blocks) != 1 or 2 * len(points & set(blocks[0].points)) <= len(points):
            continue
        (block,), source = blocks, f"table {grid.number}"
        if _FROM_RESULTS.search(" ".join([grid.caption, *grid.rows[0]])):
            continue
        if not points <= set(block.points) or len({lab.artefact for lab in labs}) > 1:
            labs[0].doubts.append(f"{source} has reference values, but not one for each result")
            continue
        for key in block.settings.keys() & {"value", "u", "expanded_u"}:
            block.settings[key] = replace(block.settings[key], comment="of the reference")
        if block.artefact or labs[0].artefact:
            block.artefact = labs[0].artefact
            block.settings["artefact"] = Setting(block.artefact)
        if not block.unit and "units" in labs[0].settings:
            block.unit, block.settings["units"] = labs[0].unit, labs[0].settings["units"]
        if not block.unit and labs[0].unit:
            block.doubts.append("this table states no unit. Are its values in that of the labs?")
        yield _Plan(_against(block, labs, source), source, not _may_hold_references(grid))


def _reference_columns(block: Block, common: Columns) -> tuple[Column, Column | None] | None:
    if block.several or not _is_plain(block):
        return None
    if block.grid.number in common:
        return common[block.grid.number]
    layout = find_layout(block.grid)
    stated = (where.column for where in block.description().places.values())
    taken = {number - 1 for number in stated if isinstance(number, int)}
    free = [column for column in layout.columns if column.index not in taken]
    if both := reference_columns(layout, free, {}):
        return both["reference"], both["reference_u"]
    value = lone_reference(layout, taken)
    return (value, None) if value else None


def _with_own_references(block: Block, value: Column, size: Column | None) -> Block:
    comment = f"{quoted_header(value)}, the value that this lab is compared with"
    block = _with(block, reference=Setting(value.index + 1, comment, True))
    if size is None:
        why = "the table gives the reference value no uncertainty. Give it, in the same unit"
        return _with(block, reference_u=Setting({"text": "0"}, why, True))
    where, heading = Setting(size.index + 1, quoted_header(size)), size.heading
    if heading.kind == "standard" and heading.k in (None, 1):
        return _with(block, reference_u=where)
    own = block.settings.get("k")
    if heading.k:
        k = Setting(heading.k, "from the header")
    elif own and isinstance(own.value, int | float):
        k = Setting(own.value, own.comment if own.doubt else "as for the results", own.doubt)
    else:
        k = Setting(2, "the table does not state k", True)
    return _with(block, reference_expanded_u=where, reference_k=k)


def _in_columns(labs: Sequence[Block], common: Columns) -> Iterator[_Plan]:
    """Try the reference values that stand beside the results."""
    columns = [_reference_columns(block, common) for block in labs]
    pairs = list(filter(None, columns))
    if len(pairs) < len(labs) or any(_FROM_RESULTS.search(v.heading.text) for v, _ in pairs):
        return
    blocks = [_with_own_references(block, *pair) for block, pair in zip(labs, pairs, strict=True)]
    source = f"{pairs[0][0]} of table {labs[0].grid.number}"
    # Beside several labs' results, a reference value is as often formed from them.
    is_guess = any(len(block.labs) > 1 for block in labs)
    rows = pooled(blocks)
    stated = [{tuple(f.value for f in r.given or ()) for r in at} for at in by_place(rows).values()]
    if all(size for _, size in pairs) and all(len(values) == 1 for values in stated):
        for block in blocks:
            if reference := _as_a_lab(block, {row.place for row in rows}):
                yield _Plan(_against(reference, labs, source), source, is_guess)
                return
        blocks[0].doubts.append(
            "the labs share these reference values, but no run of rows has each of them once. DoEs"
            " are right, and the U of a pair is too large"
        )
    yield _Plan(blocks, source, is_guess)


def _as_a_lab(block: Block, places: set[tuple[str, str]]) -> Block | None:
    """Return a block that reads the reference value of each place once, if some rows have that."""
    rows, settings = rows_of(block), block.settings
    starts = range(len(rows) - len(places) + 1)
    runs = (rows[start : start + len(places)] for start in starts)
    run = next((run for run in runs if {row.place for row in run} == places), None)
    if not run:
        return None
    own = {key: settings[key] for key in _OF_THE_TABLE if key in settings}
    for key, name in zip(_OWN_KEYS, ("value", "u", "expanded_u", "k"), strict=True):
        if key in settings:
            own[name] = settings[key]
    column = own["value"].value
    assert isinstance(column, int)
    value = find_layout(block.grid).columns[column - 1]
    own["value"] = Setting(column, quoted_header(value))
    reference = replace(block, value=value, settings=own, doubts=[], count=len(run))
    like = block.description().value
    if not value.heading.unit and like.unit_column:
        reference.amend("value", unit_column=like.unit_column)
    elif not value.heading.unit and block.unit and "units" not in own:
        reference.amend("value", unit=like.unit or block.unit.text)
    if len(run) < len(rows) or "rows" in settings:
        own["rows"] = Setting([run[0].line + 1, run[-1].line + 1], "each reference value once")
    return reference


def _in_a_row(labs: Sequence[Block]) -> Iterator[_Plan]:
    """Try a row such as "Assigned value", in a table of one point."""
    block = labs[0]
    column, skipped = block.settings["lab"].value, block.description().skip
    if len(labs) > 1 or len(block.points) > 1 or not (isinstance(column, int) and _is_plain(block)):
        return
    for number, row in enumerate(block.grid.rows, 1):
        name = lab_name(row[column - 1])
        if name in skipped and _REFERENCE.search(name) and not _FROM_RESULTS.search(name):
            keys = (*_OF_THE_TABLE, "value", "u", "expanded_u", "k")
            settings = {key: block.settings[key] for key in keys if key in block.settings}
            settings["rows"] = Setting([number, number], f'"{name}"')
            reference = replace(block, settings=settings, doubts=[], count=1)
            source = f'the row "{name}" of table {block.grid.number}'
            yield _Plan(_against(reference, labs, source), source, True)
