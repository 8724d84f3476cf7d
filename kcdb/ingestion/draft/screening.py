"""Whether a table that has the shape of results holds any.

Prose, contents, ambient conditions and pairs of labs can all look like labs, values and
uncertainties. Each test here judges the cells that would be read, and returns why they fail.
"""

import re
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from kcdb.formats.columns import Column, find_layout
from kcdb.ingestion.draft.outline import not_offered
from kcdb.ingestion.draft.rows import Row, by_place, rows_of
from kcdb.messages import Message
from kcdb.tables.inference.blocks import Block
from kcdb.tables.labs import lab_name
from kcdb.vocabulary.header_words import read_heading
from kcdb.vocabulary.names import name_key

# A lab is alone if no other lies within so many standard uncertainties of their difference.
_ALONE = 20
_MOST_LABS = 300
_MEASURED = re.compile(r"[-+−]?[0-9]+[.,][0-9]+|[-+−]?[0-9][0-9.,]* ?(?:°.?|%|[a-zµ]{1,3})")
_LAB_J = re.compile(r"(?i:\blab(?:oratory)? ?_?\{?j\}?)[ :=]+([A-Z][\w*/-]+(?: \w+)?)$")


def screen(blocks: Mapping[int, list[Block]], kept: Collection[int]) -> dict[int, Message]:
    """Remove the blocks that fail, and return why, by table. Those in ``kept`` get a mark."""
    every = [block for of_table in blocks.values() for block in of_table]
    faults = dict(zip(map(id, every), _faults(every), strict=True))
    refused = {}
    for number, of_table in blocks.items():
        failing = [block for block in of_table if faults[id(block)]]
        if number in kept:
            for block in failing:
                block.doubts.append(f"check this block, as {faults[id(block)]}")
        elif failing:
            of_table[:] = [block for block in of_table if not faults[id(block)]]
            columns = [block.value.index + 1 for block in failing] if of_table else []
            refused[number] = not_offered(number, faults[id(failing[0])], columns)
    return refused


def _faults(blocks: Sequence[Block]) -> list[str]:
    """Return why each block holds no results or DoEs of labs, or "" if it may."""
    rows = [rows_of(block) for block in blocks]
    degrees = [
        {row.key: row for row in at_place}
        for block, of_block in zip(blocks, rows, strict=True)
        if block.kind == "degrees"
        for at_place in by_place(of_block).values()
    ]
    return [
        _of_labs(block) or _of_pairs(block, of_block, degrees) or _of_numbers(of_block)
        for block, of_block in zip(blocks, rows, strict=True)
    ]


def _most(test: Callable[[str], object], names: Sequence[str]) -> bool:
    return 2 * sum(bool(test(name)) for name in names) > len(names)


def _is_prose(name: str) -> bool:
    """Whether a text is words of a sentence.

    >>> [_is_prose(name) for name in ("Air pressure", "Nuc. Malaysia", "Institut de métrologie")]
    [True, False, False]
    """
    first, *rest = name.split() or [""]
    plain = [word for word in rest if word.isalpha() and word.islower() and len(word) > 1]
    is_named = first.isupper() and len(first) > 1
    has_lab_word = any(read_heading(word).role == "lab" for word in name.split())
    is_title = 2 * len(plain) <= len(rest) and name[0].isupper()
    return bool(plain) and not (is_named or has_lab_word or is_title)


def _of_labs(block: Block) -> str:
    """Labs stand in one column, and are names."""
    setting = block.settings["lab"]
    if not isinstance(setting.value, int) or {"transpose", "repeat"} & block.settings.keys():
        return ""
    if setting.doubt and _most(_is_prose, block.labs):
        example = next(filter(_is_prose, block.labs))
        return f'column {setting.value} holds words such as "{example}", and no labs'
    if _most(_MEASURED.fullmatch, block.labs) and setting.doubt:
        return f"column {setting.value} holds numbers, and no labs"
    columns = find_layout(block.grid).columns
    labs = columns[setting.value - 1]
    for column in columns:
        if column is not labs and not column.numeric and _names_partners(labs, column):
            first, second = sorted((setting.value, column.index + 1))
            return f"it compares pairs of labs, which stand in columns {first} and {second}"
    return ""


def _names_partners(labs: Column, column: Column) -> bool:
    """Whether a column names other labs of the table, as often as the labs are repeated.

    A column of the labs that give traceability names others too, but each lab has one of those.
    """
    pairs = {
        (name_key(lab_name(own)), name_key(lab_name(other)))
        for own, other in zip(labs.cells, column.cells, strict=True)
        if own and other
    }
    owners, others = {own for own, _ in pairs}, {other for _, other in pairs}
    return len(pairs) > len(owners) and 2 * len(owners & others) >= len(others) > 1


def _of_pairs(block: Block, rows: Sequence[Row], degrees: Sequence[Mapping[str, Row]]) -> str:
    """DoEs are against a reference value, and not against one of the labs."""
    if block.kind != "degrees":
        return ""
    grid = block.grid
    lines = f"{grid.context.strip()}\n{grid.caption}".split("\n")
    # Over a matrix, which is wider, "Lab j" stands for the labs of its other columns.
    for line in lines[-2:] if grid.width < 6 else ():
        if named := _LAB_J.search(line.strip("#* ")):
            return f"it compares pairs of labs: each lab with {named[1]}"
    if partner_name := _partner_in_header(block, rows):
        return f"it compares pairs of labs: each lab with {partner_name}"
    if not 1 < len(rows) <= _MOST_LABS or len(by_place(rows)) > 1:
        return ""
    own = {row.key for row in rows}
    for others in degrees:
        if not own < others.keys() or (len(own) == 2 and len(others) > 3):
            continue
        for partner in (others[key] for key in others.keys() - own):
            if all(_is_pair(row, others[row.key], partner) for row in rows):
                return (
                    f"it compares pairs of labs: its numbers are the DoEs of table {partner.table}"
                    f" less that of {partner.lab}"
                )
    return ""


def _partner_in_header(block: Block, rows: Sequence[Row]) -> str:
    """Return the lab over a column of a matrix. It has a row too, with nothing in this column."""
    column = block.settings["lab"].value
    if not isinstance(column, int) or not rows:
        return ""
    listed = {name_key(lab_name(row[column - 1])) for row in block.grid.rows}
    absent = listed - {row.key for row in rows if row.value.value} - {""}
    headers = (part for part in block.value.parts if not read_heading(part).role)
    return next((part for part in headers if name_key(part) in absent), "")


def _is_pair(row: Row, own: Row, partner: Row) -> bool:
    reach = (row.value.step + own.value.step + partner.value.step) / 2 * (1 + 1e-9)
    gap = row.value.value - (own.value.value - partner.value.value)
    return abs(gap) <= reach < abs(partner.value.value) and row.u.value >= own.u.value


def _of_numbers(rows: Sequence[Row]) -> str:
    """At most points, the values are of one size and the uncertainties suit them."""
    places = [at_place for at_place in by_place(rows).values() if len(at_place) > 2]
    reasons = [_at_place(at_place[:_MOST_LABS]) for at_place in places]
    return next(filter(None, reasons)) if _most(bool, reasons) else ""


def _at_place(rows: Sequence[Row]) -> str:
    x = np.array([row.value.value - (row.given[0].value if row.given else 0) for row in rows])
    u, step = np.array([row.u.value for row in rows]), np.array([row.u.step for row in rows])
    span = f"from {x.min():.10g} to {x.max():.10g}"
    is_near = np.abs(x[:, None] - x) <= _ALONE * np.hypot(u[:, None], u)
    if np.mean(is_near.sum(axis=1) == 1) > 0.5:
        if np.abs(x).max() > 10 * np.abs(x).min():
            return f"its values, {span}, are not of one size"
        return f"its values, {span}, lie too far apart for their uncertainties"
    # Labs may agree far better than their uncertainties, and deviations may be near zero. But no
    # labs state nearly the same uncertainty to four digits, or one that hides all their digits.
    size = np.abs(x).max()
    is_measured = np.median(u - 999 * step) > 0 and 0 < np.ptp(u) < 0.1 * u.min() and x.min() > 0
    if 0 < size < u.min() / (3 if is_measured else 100):
        return f"its uncertainties are far larger than its values, which run {span}"
    return ""
