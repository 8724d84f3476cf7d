"""What the readers of workbooks share. A sheet keeps the row numbers that its user sees."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, time

from kcdb.formats import doubts, limits
from kcdb.formats.cells import spread
from kcdb.formats.doubts import Doubted, doubted, doubts_of
from kcdb.formats.grid import RawTable
from kcdb.formats.runs import Look, Piece, as_seen, one_line, styled
from kcdb.formats.sheets.number_formats import shown, shown_text
from kcdb.messages import Message

Span = tuple[int, int, int, int]  # top, left, bottom and right, from 0; the ends are exclusive


def cell_text(value: object, number_format: str, look: Look) -> str:
    """Return a cell that has one look throughout, as a person sees it."""
    if value is None:
        return ""
    if isinstance(value, bool):
        value = str(value).upper()
    elif isinstance(value, datetime):
        value = value.date().isoformat() if value.time() == time() else f"{value:%Y-%m-%d %H:%M}"
    elif isinstance(value, int | float):
        number = shown(value, number_format)
        seen, _ = as_seen(number, look._replace(font=""))
        return doubted(number, doubts_of(seen)) if seen else seen
    return rich_text([as_seen(str(value), look._replace(level=0))], number_format)


def rich_text(pieces: Sequence[Piece], number_format: str) -> str:
    return one_line(shown_text(styled(pieces), number_format))


@dataclass
class Sheet:
    title: str
    cells: dict[tuple[int, int], str] = field(default_factory=dict)
    merged: list[Span] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    drawings: list[Span] = field(default_factory=list)  # pictures, text boxes and objects
    # The formulas whose saved result is none or 0, and whether any has another.
    without_result: dict[tuple[int, int], str] = field(default_factory=dict)
    with_zero: dict[tuple[int, int], str] = field(default_factory=dict)
    has_results: bool = False

    def note_formula(self, place: tuple[int, int], formula: str, result: object) -> None:
        if result is None:
            self.without_result[place] = formula
        elif result == 0 and result is not False:
            self.with_zero[place] = formula
        elif result != "":
            self.has_results = True

    def table(self, file: str) -> RawTable:
        filled = {at: text for at, text in self.cells.items() if text or isinstance(text, Doubted)}
        height = max((row for row, _ in filled), default=-1) + 1
        width = max((column for _, column in filled), default=-1) + 1
        limits.check_size(file, height, width)
        rows = [[""] * width for _ in range(height)]
        for (row, column), text in filled.items():
            rows[row][column] = text
        for top, left, bottom, right in self.merged:
            for row in range(top, min(bottom, height)):
                first = left + 1 if row == top else left
                for column in range(first, min(right, width)):
                    rows[row][column] = ""  # merging can leave text beneath
            spread(rows, top, left, bottom, min(right, width))
        for row, column in filled:
            unseen = self._hidden(row, column)
            if unseen and rows[row][column]:
                rows[row][column] = doubted(rows[row][column], [unseen])
        over = doubts.unreadable("a picture, text box or object over the cell")
        for top, left, bottom, right in self.drawings:
            # A logo beside a title is harmless, and so is a large picture over empty cells.
            for cells in (cells for cells in rows[top:bottom] if sum(map(bool, cells)) > 1):
                for column in range(left, min(right, width)):
                    if cells[column] or bottom - top <= 2:
                        cells[column] = doubted(cells[column], [over])
        return RawTable(rows, self.title, part=f"sheet {self.title}")

    def _hidden(self, row: int, column: int) -> Message | None:
        if column not in self.hidden_columns and row not in self.hidden_rows:
            return None
        return Message(
            "hidden-cells-read",
            "{what} is hidden in the sheet, but is read. If it should not count, delete it.",
            what=f"column {column + 1}" if column in self.hidden_columns else f"row {row + 1}",
        )


def tables_of(sheets: Sequence[Sheet], file: str, *, is_stale: bool = False) -> list[RawTable]:
    """Return a workbook's tables, with each formula that was never calculated as its text.

    A program that cannot calculate saves no result, or 0. ``is_stale`` is whether the file says
    that it must be calculated again. If it says so and no formula has a result but 0, none was
    calculated. Either sign alone leaves a doubt.
    """
    has_results = any(sheet.has_results for sheet in sheets)
    all_are_zero = not has_results and sum(len(sheet.with_zero) for sheet in sheets) > 1
    never = Message(
        "formula-not-calculated",
        "the formula was never calculated. Open the file in a spreadsheet program, calculate all"
        " cells again, and save it.",
    )
    perhaps = Message(
        "formula-perhaps-not-calculated",
        "the formula's saved result is 0, but it may never have been calculated. Open the file in"
        " a spreadsheet program, calculate all cells again, and save it.",
    )
    for sheet in sheets:
        uncalculated = sheet.without_result
        if is_stale and not has_results:
            uncalculated = uncalculated | sheet.with_zero
        elif is_stale or all_are_zero:
            for place in sheet.with_zero.keys() & sheet.cells.keys():
                sheet.cells[place] = doubted(sheet.cells[place], [perhaps])
        for place in uncalculated.keys() & sheet.cells.keys():
            sheet.cells[place] = doubted(one_line(uncalculated[place]), [never])
    return [sheet.table(file) for sheet in sheets]
