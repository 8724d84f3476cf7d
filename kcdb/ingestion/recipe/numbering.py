"""Notice where a recipe's numbers for tables, rows and columns may mean other cells than they did.

Those of a document are found by extraction, and kcdb 0.1.0 counted some otherwise. A recipe without
a format may have been written for it. Such a number draws a warning if its file is of a kind that
was counted otherwise, and nothing in the recipe or the table settles what was meant.

How 0.1.0 differed:

- PDF: it took the margins of shaded cells for columns, and a shaded title for a row. It cut a wide
  table at the gutter of a page, and read hidden text.
- PDF, or text that is laid out with spaces: it gave a column to minus signs that stand apart, and
  could put a heading over another column.
- pasted KCDB page: it missed some tables, such as one of a single lab. It gave each unit a row, and
  had no fourth column.
- HTML: it read what a style sheet hides, and closed the gap of an invisible cell.
- HTML or Word: it did not count a table that holds only pictures.
- HTML, Word or a workbook: it counted a table, sheet or row that is all struck out or invisible.
- any document: it did not stack the halves of a table under "LabCode", "Loop" or "Petal".
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from typing import NamedTuple

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats.cells import CAPTION
from kcdb.formats.columns import find_layout, is_number
from kcdb.formats.doubts import doubts_of
from kcdb.formats.fonts import UNREADABLE
from kcdb.formats.grid import Grid
from kcdb.formats.text.decoding import decode
from kcdb.ingestion.recipe.parsing import RECIPE_FILE
from kcdb.ingestion.recipe.readings import Reading, from_file
from kcdb.ingestion.recipe.sources import Sources
from kcdb.messages import Message
from kcdb.tables.description import ResultTable, Table, has_header, loosely
from kcdb.tables.segments import Segment
from kcdb.vocabulary.header_words import read_heading

# A bare number is a column for these keys alone.
_QUOTING = re.compile(
    r"(?m)^(\w+(?= *= *\{)|lab|point|value|u|expanded_u\w*|date|include) *= *(?:\{ *column *= *)?"
    r'([0-9]+)\b[^#\n]*#[^"\n]{0,12}"([^"\n]+)"'
)
# 0.1.0 read no style sheets, and closed the gap of a cell that is invisible.
_HIDING = re.compile(
    r"(?is)<style\b(?:(?!</style).)*?display\s*:\s*none|visibility\s*:\s*(?:hidden|collapse)"
    r"|(?<![-\w])color\s*:\s*transparent|(?:opacity|font-size)\s*:\s*0(?![.0-9]*[1-9])"
)
# 0.1.0 left the halves of a table side by side under these headers.
_STACKED_SINCE = re.compile(r"(?i)loop|petal|[a-z]+(?:name|code|id|label|acronym)|labi")
# 0.1.0 refused a table of results with any other key.
_KEYS_OF_0_1_0 = {
    *("file", "table", "page", "label", "document", "encoding", "decimal", "date_order", "rows"),
    *("blocks", "repeat", "repeat_from", "repeat_to", "fill_down", "lab", "run", "point"),
    *("artefact", "skip", "value", "u", "expanded_u", "k", "use_k", "dof", "date", "include"),
    *("repeats", "in_reference", "doe"),
}


class _Quote(NamedTuple):
    """A header that a comment quotes beside a column's number, as a draft does."""

    key: str
    stated: int
    header: str

    def columns(self, grid: Grid) -> list[int]:
        """Return the columns that have this header, counted from 1."""
        return [
            column.index + 1
            for column in find_layout(grid).columns
            if loosely(self.header) in map(loosely, (column.heading.text, *column.parts))
        ]


class _Block:
    """What the comments in and above one block of a recipe say. ``name`` is as "results[1]"."""

    def __init__(self, recipe: bytes, name: str) -> None:
        key, _, number = name.removesuffix("]").partition("[")
        sections = re.split(r"(?m)^[ \t]*(?=\[)", recipe.decode(errors="replace"))
        starts = [at for at, text in enumerate(sections) if text.startswith(f"[[{key}]]")]
        self.text, self.above = "", ""
        if int(number) <= len(starts):
            at = starts[int(number) - 1]
            self.text = sections[at]
            for line in reversed(sections[at - 1].splitlines()):
                if not line.startswith("#"):
                    break
                self.above = line[1:] + self.above
        self.quotes = [
            _Quote(key, int(n), header) for key, n, header in _QUOTING.findall(self.text)
        ]


def check_quoted_headers(recipe: bytes, name: str, grid: Grid, origin: str) -> None:
    """Notice when a column number no longer means the column that it was drafted for.

    Several columns that have moved alike are refused. One alone may be an edit: it is warned of.
    """
    if not _is_extracted(grid):
        return
    block, moved = _Block(recipe, name), []
    if "transpose" in block.text:
        return
    for quote in block.quotes:
        headed = quote.columns(grid)
        if headed and quote.stated not in headed:
            now = min(headed, key=lambda at: abs(at - quote.stated))
            why = Message(
                "header-in-other-column",
                'this reads column {stated}, but its comment quotes "{header}", which heads column'
                " {now} of {table}. Correct the number, or delete the comment if it is out of"
                " date.",
                stated=quote.stated,
                header=quote.header,
                now=now,
                table=grid.name,
            )
            moved.append((now - quote.stated, why.at(f"{origin}.{quote.key}")))
    shifts = Counter(shift for shift, _ in moved)
    for shift, why in moved:
        if shifts[shift] > 1:
            raise InputError(why)
        notes.warn(why)


def counted_otherwise(sources: Sources, readings: Sequence[Reading]) -> Iterator[Message]:
    """Yield a warning for each block whose numbers may have meant other cells in 0.1.0."""
    if sources.recipe.format or sources.matches:
        return
    if any(_is_newer(reading.table) for reading in sources.readings):
        return
    file_of = cache(lambda name, encoding: _File(sources.files[name], name, encoding))
    for reading in readings:
        file = file_of(reading.table.file, reading.table.encoding)
        numbers = dict.fromkeys(_unsettled(reading, file, sources.files[RECIPE_FILE]))
        if numbers:
            yield Message(
                "counted-otherwise",
                "kcdb 0.1.0 may have counted {numbers} of {file} otherwise. The first row is read"
                ' as "{first_row}". Compare it with the original.',
                numbers=list(numbers),
                file=reading.table.file,
                first_row=reading.first_row,
            ).at(f"{sources.path}: {reading.name}")


def _is_newer(table: Table) -> bool:
    return isinstance(table, ResultTable) and not table.model_fields_set <= _KEYS_OF_0_1_0


def _is_extracted(grid: Grid) -> bool:
    return grid.part.startswith("table")


class _File:
    """Tells which tables of a file 0.1.0 may have found or cut otherwise."""

    def __init__(self, content: bytes, name: str, encoding: str | None) -> None:
        self._content, self._name, self._encoding = content, name, encoding

    @cached_property
    def _text(self) -> str:
        if self._content.startswith(b"PK"):  # a Word document
            return ""
        with notes.listening(lambda _: None):
            return decode(self._content, self._name, self._encoding)

    @cached_property
    def _lines(self) -> list[str]:
        return re.split(r"\r\n|[\r\n]", self._text)

    def was_cut_otherwise(self, grid: Grid) -> bool:
        """Whether a table's cells are not simply given, as by bars, tabs or a sheet."""
        if not _is_extracted(grid):
            return False
        if grid.page:
            return True
        if grid.row_word != "line":
            return bool(_HIDING.search(self._text))
        lines = [self._lines[number - 1] for number in grid.row_numbers]
        is_kcdb_page = list(grid.rows[0][:2]) == ["LABi", "Di"]
        separator = "[|│]" if is_kcdb_page else "[|│\t]"
        return 2 * sum(bool(re.search(separator, line)) for line in lines) <= len(lines)

    def was_numbered_otherwise(self, grid: Grid, grids: Sequence[Grid]) -> bool:
        """Whether 0.1.0 may have counted more or fewer tables up to this one."""
        return grid.follows_unseen or any(
            self.was_cut_otherwise(other) or _has_only_pictures(other)
            for other in grids[: grid.number]
        )


def _has_only_pictures(grid: Grid) -> bool:
    return _is_extracted(grid) and not any(
        cell.strip(UNREADABLE + " ") for row in grid.rows for cell in row
    )


def _unsettled(reading: Reading, file: _File, recipe: bytes) -> Iterator[str]:
    """Yield the numbers of a block that may have meant other cells, as "table 2" or "column 4"."""
    table = reading.table
    by_grid: dict[int, list[Segment]] = {}
    for segment in reading.segments:
        by_grid.setdefault(segment[reading.lead].grid.number, []).append(segment)
    for segments in by_grid.values():
        grid = segments[0][reading.lead].grid
        if (
            table.table
            and file.was_numbered_otherwise(grid, reading.grids)
            and _has_rival(grid, reading, _Block(recipe, reading.name))
        ):
            yield f"table {grid.number}"
        if grid.shifts and any(_STACKED_SINCE.fullmatch(row[0]) for row in grid.rows[:3]):
            yield "the halves"
        if file.was_cut_otherwise(grid):
            yield from _rows(reading, segments)
            yield from _columns(reading, segments, _Block(recipe, reading.name))
        elif _counts_from_gaps(reading) and any(doubts_of(*r) for r in grid.rows if not any(r)):
            yield "the rows"  # one that is struck out or invisible is now empty


def _counts_from_gaps(reading: Reading) -> bool:
    numbers = [cells.where.row or 0 for cells in reading.segments[0].values()]
    return reading.table.blocks or min([*numbers, *(reading.table.rows or ())]) < 0


def _has_rival(grid: Grid, reading: Reading, block: _Block) -> bool:
    """Whether another table of the file fits all that the recipe says of this one."""
    table = reading.table
    wheres = [cells.where for cells in reading.segments[0].values()]
    named = [where.column for where in wheres if isinstance(where.column, str)]
    quoted = [quote for quote in block.quotes if quote.columns(grid)]

    def is_captioned(other: Grid) -> bool:
        number = CAPTION.match(other.caption)
        if number and table.label and loosely(number[0]) == loosely(table.label):
            return True
        # A draft ends a caption with its page, or with the labs on the next line.
        caption, said = re.escape("".join(other.caption.split())), "".join(block.above.split())
        return bool(caption and re.match(rf"{caption}(?:\(page|[0-9]+labs?:|$)", said))

    def fits(other: Grid) -> bool:
        if table.page and not (other.page or 0) <= table.page <= (other.last_page or 0):
            return False
        if is_captioned(grid) and not is_captioned(other):
            return False
        return all(has_header(other, header) for header in named) and all(
            quote.columns(other) for quote in quoted
        )

    return any(fits(other) for other in reading.grids if other.number != grid.number)


def _rows(reading: Reading, segments: Sequence[Segment]) -> Iterator[str]:
    lead = segments[0][reading.lead]
    for cells in segments[0].values():
        if cells.where.row is not None:
            yield f"row {cells.where.row}"
    if reading.table.rows:
        # Rows that take in every number of the column can have meant nothing else.
        read = {row for segment in segments for row in segment[reading.lead].rows}
        column = [row[lead.column or 0] for row in lead.grid.rows]
        if any(is_number(text) for at, text in enumerate(column) if at not in read):
            yield "rows {} to {}".format(*reading.table.rows)


def _columns(reading: Reading, segments: Sequence[Segment], block: _Block) -> Iterator[str]:
    table, first = reading.table, segments[0]
    grid = first[reading.lead].grid
    read = {cells.column_number for segment in segments for cells in from_file(segment)}
    # A column that one release has and the other has not would leave a gap, or be left over.
    if len(read) == max(read, default=0):
        sizes = first[table.uncertainty].headers if isinstance(table, ResultTable) else ()
        if len(read) >= grid.width or any(read_heading(h).role == "uncertainty" for h in sizes):
            return
    confirmed = set()
    for quote in block.quotes:
        headed = quote.columns(grid)
        if (headed[:1] if table.repeat else headed) == [quote.stated]:
            confirmed.add(quote.stated)
    wheres = [cells.where for cells in first.values()]
    stated = [number for where in wheres for number in (where.column, where.unit_column)]
    for number in sorted({n for n in stated if isinstance(n, int)} - confirmed):
        yield f"column {number}"
    if table.repeat and not confirmed:
        yield "the repeated columns"
