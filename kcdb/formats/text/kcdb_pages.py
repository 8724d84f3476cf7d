"""The tables of a KCDB comparison page that was pasted as text.

Their header is known, so rows can be split where the general rules would give up: a table of one
lab, names with spaces, or a third number in some rows only.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from kcdb.formats.doubts import doubted
from kcdb.formats.grid import RawTable
from kcdb.messages import Message
from kcdb.vocabulary.numbers import is_missing, looks_numeric
from kcdb.vocabulary.units.parsing import common_unit

Line = tuple[int, str]

_HEADER = re.compile(r"labidi(?:(unegiuposi)|ui)")
_HEADING = re.compile(r"(?i)\s*(?:nominal|parameter|measurand|page|lab ?i)\b|.*[:=]")
_HEADER_LINES = 8


def _header_width(text: str) -> int | None:
    """Return how many columns a page's header has, or None if the text is no such header.

    >>> _header_width("LAB_{i} D_{i} U_{neg,i} U_{pos,i}"), _header_width("Lab i Di Ui")
    (4, 3)
    """
    match = _HEADER.fullmatch(re.sub(r"[\W_]", "", text).lower())
    if not match:
        return None
    return 4 if match[1] else 3


def _unit_line(text: str) -> list[str]:
    """Return the units in a line that holds nothing else, as "/ 10-6 / 10-6" does."""
    words = text.split()
    parts = words if len(set(words)) == 1 else re.split(r"\t|(?:^|\s)/", text)
    units = [part.strip(" /") for part in parts if part.strip()]
    return units if len(units) <= 3 and all(unit and common_unit(unit) for unit in units) else []


def page_tables(lines: list[Line]) -> Iterator[Line | RawTable]:
    """Yield the lines in order, with each table's lines as one table."""
    at = 0
    while at < len(lines):
        may_be_header = lines[at][1].lstrip()[:3].lower() == "lab"
        table_and_end = _table(lines, at) if may_be_header else None
        if table_and_end:
            table, at = table_and_end
            yield table
        else:
            yield lines[at]
            at += 1


def gather_units(table: RawTable) -> None:
    """Put the units under their columns, where a table with bars has each on a line of its own."""
    if width := _header_width("".join(table.rows[0])):
        lone = [row for row in table.rows[1:width] if row[0] and not any(row[1:])]
        if len(lone) == width - 1 and (
            len({row[0] for row in lone}) == 1 or all(common_unit(row[0]) for row in lone)
        ):
            table.rows[1:width] = [["", *(f"/ {row[0]}" for row in lone)]] + [[] for _ in lone[1:]]


def _table(lines: Sequence[Line], start: int) -> tuple[RawTable, int] | None:
    """Read the table whose header starts on this line. Return it, and where it ends."""
    for at in range(start + 1, min(start + _HEADER_LINES, len(lines)) + 1):
        if width := _header_width(" ".join(text for _, text in lines[start:at])):
            break
    else:
        return None
    units: list[Line] = []
    body: list[Line] = []
    while at < len(lines):
        number, text = lines[at]
        words = text.split()
        following = next((line.strip() for _, line in lines[at + 1 : at + 4] if line.strip()), "")
        if not words:
            pass
        elif not body and len(units) < width - 1 and _unit_line(text):
            units += [(number, unit) for unit in _unit_line(text)]
        elif not body and len(words) == 1 and words[0] in (following, *(u for _, u in units)):
            units.append((number, words[0]))  # a rare unit, such as HRC, is repeated like any other
        elif body and all(map(_is_cell, words)):
            body[-1] = (body[-1][0], f"{body[-1][1].rstrip()}\t{text.strip()}")
        elif _is_row(words) or (len(words) <= 4 and _is_name(text, following)):
            body.append((number, text))
        else:
            break
        at += 1
    if not body:
        return None
    rows = [["LABi", "Di", *(("Ui",) if width == 3 else ("Uneg,i", "Upos,i"))]]
    if units:
        stated = [unit for _, unit in units]
        rows.append(["", *(f"/ {unit}" for unit in (stated + stated[-1:] * 2)[: width - 1])])
    decimals = 2 * sum(bool(re.search(r"[0-9][.,][0-9]", text)) for _, text in body) > len(body)
    starts = Counter(text.split()[0] for _, text in body)
    rows += [_cells(text, width, decimals and starts[text.split()[0]] > 1) for _, text in body]
    numbers = [number for number, _ in (lines[start], *units[:1], *body)]
    return RawTable(rows, row_numbers=numbers, row_word="line"), at


def _is_cell(word: str) -> bool:
    return is_missing(word) or looks_numeric(word)


def _is_row(words: Sequence[str]) -> bool:
    """Whether a line is a short name and numbers, even if one of these is spoilt."""
    numbers = sum(_is_cell(word) for word in words[-3:])
    spoilt = numbers == 1 and sum(bool(re.search("[0-9]", word)) for word in words[1:]) > 1
    fits = 2 < len(words) < 10 and (numbers > 1 or (spoilt and len(words) < 5))
    return fits and not words[-1].isalpha() and not _HEADING.match(" ".join(words))


def _is_name(text: str, following: str) -> bool:
    """Whether a line that is no whole row belongs to the table, as what follows it does."""
    return not _HEADING.match(text) and (looks_numeric(following) or _is_row(following.split()))


def _run_or_doe(digit: str, is_run: bool) -> Message:
    return Message(
        "run-or-doe",
        "the {digit} after the name may be part of the name, or the DoE. It is read as {chosen}. "
        "If that is wrong, separate the cells of this row by tabs.",
        digit=digit,
        chosen="part of the name" if is_run else "the DoE",
    )


def _cells(text: str, width: int, may_be_run: bool) -> list[str]:
    """Split a row. Where nothing shows how, it must not read as numbers."""
    if "\t" in text.strip():
        name, *cells = (cell.strip() for cell in text.strip().split("\t"))
        return [name, *cells] if len(cells) < width else [name, " ; ".join([*cells, "unclear"])]
    words = re.sub(r"(?<=\s[-−–]) (?=[0-9])", "", text).split()
    first = len(words)
    while first > 1 and _is_cell(words[first - 1]):
        first -= 1
    cells = words[first:]
    # In "ABC 2 0.5 0.7" the 2 is a run, or else the DoE of an asymmetric interval.
    if len(cells) > 2 and re.fullmatch("[1-9]", cells[0]):
        is_open = len(cells) < width and cells[1][0] not in "-−–"
        is_run = not is_open or (may_be_run and not cells[1].isdigit())
        if is_open and not cells[1].isdigit():
            doe = 1 if is_run else 0
            cells[doe] = doubted(cells[doe], [_run_or_doe(cells[0], is_run)])
        if is_run:
            first, cells = first + 1, cells[1:]
    # In "-250 1 200" the last two are one number, or an interval that is hard to believe.
    grouped = len(cells) == 3 and cells[2].isdigit() and len(cells[2]) >= len(cells[1]) + 2
    if not 2 <= len(cells) < width or grouped:
        return [words[0], " ; ".join([*words[1:], "unclear"])]
    return [" ".join(words[:first]), *cells]
