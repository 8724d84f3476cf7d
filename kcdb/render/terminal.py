"""Rows as a table for the terminal. No number is ever cut, since a cut number is a wrong one."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl
from wcwidth import width as display_width

from kcdb.render.rows import cell_text
from kcdb.vocabulary.typography import printable

_GAP = 2
_PPM_IN_PERCENT = 1e4
# Text is not wrapped to less than this, so names, points and printed numbers stay on one line.
_NARROWEST = 20
_NARROWEST_TITLE = 10
# A space after a digit or a sign may be inside a quantity, such as "20 002,87 mL" or "± 0.5".
_WORD = re.compile(r"(?:\S|(?<=[\d±×−+]) (?=[\d±×%°]|\S{1,3}(?: |$))|(?<=^-) )+ *| +")
_TITLE_WORD = re.compile(r"[^_ ]+[_ ]*|[_ ]+")


def _wrapped(text: str, width: int, word: re.Pattern[str] = _WORD) -> list[str]:
    if display_width(text) <= width:
        return [text]
    lines = [""]
    for part in word.findall(text):
        if lines[-1] and display_width((lines[-1] + part).rstrip()) > width:
            lines.append("")
        lines[-1] += part
    return [line.rstrip() for line in lines]


@dataclass
class _Column:
    title: str
    cells: list[str]
    is_number: bool

    def __post_init__(self) -> None:
        self.widest_cell = max(map(display_width, self.cells), default=0)
        self.width = max(display_width(self.title), self.widest_cell)

    def narrowest(self) -> int:
        """Return the width at which all that may be wrapped is."""
        least = self.widest_cell
        if least > _NARROWEST and not self.is_number:
            lines = (line for cell in set(self.cells) for line in _wrapped(cell, _NARROWEST))
            least = max(_NARROWEST, *map(display_width, lines))
        titles = _wrapped(self.title, max(least, _NARROWEST_TITLE), _TITLE_WORD)
        return max([least, *map(display_width, titles)])

    def padded(self, text: str) -> str:
        gap = " " * (self.width - display_width(text))
        return gap + text if self.is_number else text + gap


def _total(widths: Sequence[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)


def _lines(columns: Sequence[_Column]) -> Iterator[str]:
    titles = [_wrapped(column.title, column.width, _TITLE_WORD) for column in columns]
    height = max(map(len, titles))
    yield from _side_by_side(columns, [[""] * (height - len(lines)) + lines for lines in titles])
    yield from _side_by_side(columns, [["-" * column.width] for column in columns])
    for row in zip(*(column.cells for column in columns), strict=True):
        cells = [
            [cell] if column.widest_cell <= column.width else _wrapped(cell, column.width)
            for cell, column in zip(row, columns, strict=True)
        ]
        yield from _side_by_side(columns, cells)


def _side_by_side(columns: Sequence[_Column], cells: list[list[str]]) -> Iterator[str]:
    for at in range(max(map(len, cells))):
        texts = (
            column.padded(lines[at] if at < len(lines) else "")
            for column, lines in zip(columns, cells, strict=True)
        )
        yield (" " * _GAP).join(texts).rstrip() + "\n"


def _key_columns(columns: list[_Column], least: list[int], width: int) -> list[int]:
    """Return the places of the first texts that tell rows apart, as far as there is room."""
    keys: list[int] = []
    for at, column in enumerate(columns):
        distinct_rows = len(set(zip(*(columns[key].cells for key in keys), strict=True)))
        if (at and column.is_number) or distinct_rows == len(column.cells):
            break
        if len(set(column.cells)) > 1:
            if _total([least[key] for key in (*keys, at)]) > width * 2 // 3:
                break
            keys.append(at)
    return keys


def _blocks(columns: list[_Column], least: list[int], width: int) -> Iterator[list[int]]:
    """Split the columns into tables that fit. Each starts with the key columns."""
    if _total(least) <= width:
        yield list(range(len(columns)))
        return
    keys = _key_columns(columns, least, width)
    block: list[int] = []
    for at in range(len(columns)):
        if set(block) - set(keys) and _total([least[place] for place in (*block, at)]) > width:
            yield block
            block = [key for key in keys if key < at]
        block.append(at)
    yield block


def _widen(columns: list[_Column], wanted: list[int], width: int) -> None:
    """Give the room that is left to the narrowest columns that have less than they want."""
    for _ in range(width - _total([column.width for column in columns])):
        short = [
            column for column, most in zip(columns, wanted, strict=True) if column.width < most
        ]
        if not short:
            return
        min(short, key=lambda column: column.width).width += 1


def _fitted(columns: list[_Column], width: int) -> Iterator[str]:
    least = [column.narrowest() for column in columns]
    most = [column.width for column in columns]
    for number, places in enumerate(_blocks(columns, least, width)):
        block = [columns[at] for at in places]
        for at in places:
            columns[at].width = least[at]
        # The room that is left goes to wrapped cells first, and then to wrapped titles.
        _widen(block, [column.widest_cell for column in block], width)
        _widen(block, [most[at] for at in places], width)
        if number:
            yield "\n"
        yield from _lines(block)


def _in_percent(frame: pl.DataFrame, shown: Sequence[str]) -> list[str]:
    """Return all the columns in ppm, if one that is shown runs to five digits."""
    relative = [n for n, kind in frame.schema.items() if n.endswith("_ppm") and kind.is_float()]
    is_large = any((frame[n].abs() >= _PPM_IN_PERCENT).any() for n in relative if n in shown)
    return relative if is_large else []


def to_table(
    frame: pl.DataFrame, columns: Sequence[str] | None = None, width: int | None = None
) -> str:
    """Return aligned columns. Of the chosen ``columns``, those that hold nothing are left out.

    To fit a ``width``, long texts and titles are wrapped. If that is not enough, the last columns
    follow as a second table. Without a width, each row is one line.
    """
    percent = _in_percent(frame, columns) if columns else []
    rows = frame.with_columns(pl.col(percent) / _PPM_IN_PERCENT).to_dicts()
    shown = []
    for name in frame.columns if columns is None else columns:
        cells = [cell_text(row, name).replace("\n", " ").replace("\t", " ") for row in rows]
        if columns is None or not rows or any(cells):
            title = name.replace("_ppm", "_percent") if name in percent else name
            shown.append(_Column(printable(title), cells, frame.schema[name].is_numeric()))
    if not shown:
        return ""
    if width is None or _total([column.width for column in shown]) <= width:
        return "".join(_lines(shown))
    return "".join(_fitted(shown, width))
