"""Which rows of a table hold results."""

import re
from collections.abc import Iterator, Sequence

from kcdb.formats.columns import header_score, is_result
from kcdb.formats.grid import Grid
from kcdb.messages import Message
from kcdb.tables.cells import Cells, placed
from kcdb.tables.description import HEADER_ROWS, ResultTable
from kcdb.tables.labs import Entry, Roster, name_in
from kcdb.tables.reader.left_out import LeftOut, Why, is_summary
from kcdb.tables.segments import Request, Segment, cut, only
from kcdb.vocabulary.headers import unit_in_header
from kcdb.vocabulary.names import name_key
from kcdb.vocabulary.numbers import is_limit, is_missing, looks_numeric

_PLAIN_CELL = re.compile(r"[-+]?[0-9][-+0-9.,eE]*")
_PLAIN_LINES = re.compile(r"(?:[-+0-9.,eE]++(?<=[0-9])\n)++")
_STARTS_AS_NUMBER = re.compile(r"[-+−<>(±=#]? ?[.,]?[0-9]|#[A-Z]|=[A-Z]")


def result_segments(
    grid: Grid, table: ResultTable, origin: str, left_out: list[LeftOut]
) -> Iterator[Segment]:
    """Yield a table's segments without empty rows, notes and repeated headers."""
    payload = ["value", table.uncertainty]
    for segment in cut(grid, Request(table, table.places, payload, origin)):
        rows = _Rows(segment, segment[table.uncertainty], left_out)
        rows.look_outside()
        if kept := rows.without_unnamed_summaries(rows.results()):
            yield only(segment, kept)


def without_other_rows(
    segments: Sequence[Segment],
    table: ResultTable,
    roster: Roster,
    origin: str,
    left_out: list[LeftOut],
) -> list[Segment]:
    """Leave out the labs to skip, and rows such as "Mean", which would count as one more lab."""
    kept, seen = [], set[Entry]()
    named = roster.declared | set(map(name_key, table.skip))
    for segment in segments:
        labs, runs, values = segment["lab"], segment.get("run"), segment["value"]
        names = {text: name_in(labs, text) for text in dict.fromkeys(labs.texts)}
        if labs.column is None:  # the description itself calls it a lab
            named |= set(map(name_key, names.values()))
        summaries = {
            text for text, name in names.items() if is_summary(name) and name_key(name) not in named
        }
        meaning = roster.entries(labs, runs) if table.skip else {}
        seen.update(meaning.values())
        unwanted = set(map(roster.mention, table.skip))
        skipped = {
            key for key, (lab, run) in meaning.items() if {(lab, run), (lab, None)} & unwanted
        }
        if not (summaries or skipped):
            kept.append(segment)
            continue
        rows: list[int] = []
        for index, text in enumerate(labs.texts):
            if text in summaries or (text, runs.texts[index] if runs else "") in skipped:
                why: Why = "summary" if text in summaries else "skipped"
                left_out.append(LeftOut(values, values.rows[index], names[text], why))
            else:
                rows.append(index)
        if rows:
            kept.append(only(segment, rows))
    roster.select(table.skip, seen, f"{origin}.skip")
    return kept


class _Rows:
    """Sorts one segment's rows into results and rows that are left out."""

    def __init__(self, segment: Segment, sizes: Cells, left_out: list[LeftOut]) -> None:
        self.segment, self.left_out = segment, left_out
        self.values, self.grid = segment["value"], segment["value"].grid
        self.payload = [column for column in (self.values, sizes) if column.column is not None]
        labels = (segment[key] for key in ("lab", "point") if key in segment)
        self.names = next(filter(_is_down, labels), segment["lab"])

    def _leave(self, row: int, name: str, why: Why) -> None:
        labs = self.segment["lab"]
        if labs is not self.names and why in ("no result", "no number", "limit"):
            name = f"{name_in(labs, labs.texts[0])} at {name}"
        self.left_out.append(LeftOut(self.values, row, name, why))

    def _cell(self, row: int, cells: Cells) -> str:
        inside = _is_down(cells) and (cells.column or 0) < self.grid.width
        return self.grid.rows[row][cells.column or 0] if inside else ""

    def look_outside(self) -> None:
        """Find the results that lie outside the stated rows, or that would pass for a header."""
        table, rows, grid = self.values.table, self.values.rows, self.grid
        if table.blocks or not _is_down(self.values):
            return
        if table.rows:
            for row in (*range(rows[0]), *range(rows[-1] + 1, len(grid.rows))):
                name = self._cell(row, self.names)
                if name and all(is_result(self._cell(row, column)) for column in self.payload):
                    self._leave(row, name, "outside rows")
            return
        for row in range(rows[0] - 1, 0, -1):
            name = self._cell(row, self.names)
            texts = [self._cell(row, column) for column in self.payload]
            header = header_score(grid.rows[row]) or any(map(unit_in_header, [name, *texts]))
            if header or name == self._cell(row - 1, self.names) or not _could_be_lab(name):
                break
            if any(header_score(above) > 1 for above in grid.rows[:row][-HEADER_ROWS:]):
                why: Why = "limit" if is_limit(texts[0]) else "no number"
                self._leave(row, name, "no result" if all(map(is_missing, texts)) else why)

    def results(self) -> Sequence[int]:
        """Return the positions of the rows to read. A spoilt result is kept, to be refused."""
        texts, grid, first = self.values.texts, self.grid, self.values.rows[0]
        if _are_all_plain(texts):
            return range(len(texts))
        last = next((at for at in reversed(range(len(texts))) if is_result(texts[at])), -1)
        headers = [list(row) for row in grid.rows[max(first - HEADER_ROWS, 0) : first] if any(row)]
        kept, restart = [], 0
        for index, text in enumerate(texts):
            if _PLAIN_CELL.fullmatch(text) or not _is_down(self.values):
                if not is_missing(text):
                    kept.append(index)
                continue
            at = self.values.rows[index]
            row, name = grid.rows[at], self._cell(at, self.names)
            cells = [column.texts[index] for column in self.payload]
            numeric = list(map(is_result, cells))
            if row[0].startswith("#") and not any(map(looks_numeric, cells)):
                continue
            if is_limit(text) and name and header_score(row) < 3:
                self._leave(at, name, "limit")
            elif all(numeric) or (any(numeric) and header_score(row) < 2):
                kept.append(index)
            elif list(row) in headers:
                if not restart and header_score(row) >= 2:
                    restart = index
            elif header_score(row) >= 2:
                self._leave(at, name, "another table")
                break
            elif all(map(is_missing, cells)):
                if name and (index < last or any(cells) or _could_be_lab(name)):
                    self._leave(at, name, "no result")
            elif index < last or (_could_be_lab(name) and any(map(_STARTS_AS_NUMBER.match, cells))):
                kept.append(index)
            elif _could_be_lab(name):
                self._leave(at, name, "no number")
        if restart:
            self._refuse_second_table(kept, restart)
        return kept

    def without_unnamed_summaries(self, kept: Sequence[int]) -> Sequence[int]:
        """Leave out rows that name no lab, and have a word such as "Mean" in another column."""
        labs, rows = self.segment["lab"], self.values.rows
        if not _is_down(labs) or not (labs.table.fill_down or "" in labs.texts):
            return kept
        remaining = []
        for index in kept:
            row = () if self._cell(rows[index], labs) else self.grid.rows[rows[index]]
            name = next(filter(is_summary, row[: self.values.column]), None)
            if name:
                self._leave(rows[index], name, "summary")
            else:
                remaining.append(index)
        return remaining

    def _refuse_second_table(self, kept: Sequence[int], restart: int) -> None:
        keys = [self.segment.get(key) for key in ("point", "artefact", "run")]
        if any(cells and _is_down(cells) for cells in keys):
            return
        before = [self.names.texts[index] for index in kept if index < restart]
        after = {self.names.texts[index] for index in kept if index > restart}
        if 2 * sum(name in after for name in before) > len(before):
            why = Message(
                "second-table-of-labs",
                "a second table of the same labs starts here. Join the tables with a column"
                ' "point", or save each as a file of its own. In a recipe, give rows or blocks.',
            )
            raise placed(why, self.grid.place(self.values.rows[restart], 0))


def _are_all_plain(texts: Sequence[str]) -> bool:
    """Whether each cell ends in a digit, and holds only the characters of a number."""
    lines = "\n".join(texts) + "\n"
    return bool(_PLAIN_LINES.fullmatch(lines)) and lines.count("\n") == len(texts)


def _is_down(cells: Cells) -> bool:
    """Whether the cells run down a column, and are no heading or stated text."""
    return cells.column is not None and cells.where.row is None


def _could_be_lab(text: str) -> bool:
    return 0 < len(text.split()) <= 3 and not re.search(r"[:=]|^\W|\.$", text)
