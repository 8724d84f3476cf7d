"""Plain lists for a mirror: an index of comparisons, or a directory of labs."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats.files import read_bytes, read_grids
from kcdb.formats.grid import Grid
from kcdb.formats.text.decoding import decode, encoding_named_by
from kcdb.ingestion import directory
from kcdb.record.mirrored import replace_list
from kcdb.record.schema.catalogue import index_entry, listed_lab
from kcdb.vocabulary.identifiers import parse_identifier
from kcdb.vocabulary.names import name_key

Row = dict[str, Any]


@dataclass(frozen=True)
class Kind:
    """A kind of list. The first of its columns names each row."""

    noun: str
    items: str
    table: sa.Table
    headings: Mapping[str, Sequence[str]]  # each column, with the keys of its headings
    fits: Callable[[Collection[str], Collection[str]], bool]  # of the columns found, and all keys
    read_row: Callable[[dict[str, str | None], str], Row]

    @property
    def label(self) -> str:
        return next(iter(self.headings))


_INDEX = Kind(
    "an index",
    "comparisons",
    index_entry,
    {
        "identifier": ("identifier", "comparisonidentifier", "comparison", "comparisoncode", "id"),
        "title": ("title", "description"),
        "pilot": ("pilot", "pilotlab", "pilotlaboratory", "pilotinstitute"),
        "years": ("years", "year", "period", "measurementperiod"),
        "status": ("status",),
        "doi": ("doi",),
    },
    lambda found, keys: "identifier" in found and not {"lab", "laboratory"} & set(keys),
    lambda cells, _: {**cells, "key": name_key(cells["identifier"] or "")},
)
_DIRECTORY = Kind(
    "a directory", "labs", listed_lab, directory.HEADINGS, directory.fits, directory.read_row
)
# A table with one of these holds results, whatever else it has.
_OF_RESULTS = {"value", "result", "u", "uncertainty"}
_TITLE_ROWS = 10


@dataclass(frozen=True)
class Index:
    path: Path
    content: bytes
    kind: Kind
    rows: list[Row]

    def store(self, connection: sa.Connection, name: str) -> str:
        """Replace the list of this file name, and return new, revised or unchanged."""
        kind, keys = self.kind, {row["key"] for row in self.rows}
        status, old = replace_list(connection, kind.table, name, self.content, self.rows)
        notes.note(
            "list-read",
            "{file} is {kind} of {items}, and lists {count}.",
            file=self.path,
            kind=kind.noun,
            count=len(keys),
            items=kind.items,
        )
        if gone := sorted({row[kind.label] for row in old if row["key"] not in keys}):
            notes.warn(
                "list-drops-rows",
                "{file} replaces the file of that name, and drops {names}{more}.",
                file=self.path,
                names=gone[:5],
                more=f" and {len(gone) - 5} more" if gone[5:] else "",
            )
        return status


def _row(kind: Kind, number: int, cells: dict[str, str], place: str) -> Row:
    texts = {name: " ".join(cells.get(name, "").split()) or None for name in kind.headings}
    return {"source_row": number, **kind.read_row(texts, place)}


def _from_list(content: bytes, name: str) -> list[Row]:
    """Read a file that holds only identifiers, one a line."""
    try:
        with notes.listening(lambda _: None):
            lines = [line.strip() for line in decode(content, name).splitlines()]
    except InputError:
        return []
    listed = [
        (number, line)
        for number, line in enumerate(lines, 1)
        if line and name_key(line) not in _INDEX.headings["identifier"]
    ]
    regular = sum(bool(parse_identifier(line).body) for _, line in listed)
    if 2 * regular <= len(listed) or any(re.search(r'[\t,;|"\0]', line) for _, line in listed):
        return []
    return [_row(_INDEX, number, {"identifier": line}, name) for number, line in listed]


def _columns(kind: Kind, grid: Grid, header: int) -> dict[str, int]:
    keys = [name_key(cell) for cell in grid.rows[header]]
    found = {}
    for name, headings in kind.headings.items():
        if heading := next((one for one in headings if one in keys), None):
            found[name] = keys.index(heading)
    if not kind.fits(found, keys) or _OF_RESULTS.intersection(keys):
        return {}
    for name, column in found.items():
        if keys.count(keys[column]) > 1:
            raise InputError(
                "list-column-twice",
                "{place}: two columns hold {name}. Keep one.",
                place=grid.place(header, column),
                name=name,
            )
    if unread := [c for n, c in enumerate(grid.rows[header]) if c and n not in found.values()]:
        notes.note(
            "list-columns-not-read",
            "{file}: these columns are not read: {columns}.",
            file=grid.name,
            columns=unread,
        )
    return found


def _body(kind: Kind, grid: Grid, header: int, columns: dict[str, int]) -> list[Row]:
    rows, heading = [], grid.rows[header]
    width = max(number for number, cell in enumerate(heading, 1) if cell)
    for number, cells in enumerate(grid.rows[header + 1 :], header + 1):
        if not any(cells) or cells == heading:
            continue
        if any(cells[width:]):
            raise InputError(
                "list-row-too-long",
                "{place}: this row has more cells than the header. "
                "Put a text that holds a comma in quotation marks.",
                place=grid.place(number, width),
            )
        place = grid.place(number, columns[kind.label])
        if not re.search(r"\w", cells[columns[kind.label]]):
            raise InputError(
                "list-row-unnamed",
                "{place}: the {column} is missing. Fill it in, or remove the row.",
                place=place,
                column=kind.label,
            )
        texts = {name: cells[column] for name, column in columns.items()}
        rows.append(_row(kind, grid.row_number(number), texts, place))
    if not rows:
        raise InputError(
            "list-empty",
            "{file} lists no {items}. Add a row under its header.",
            file=grid.name,
            items=kind.items,
        )
    return rows


def _from_table(grid: Grid) -> tuple[Kind, list[Row]] | None:
    for header in range(min(_TITLE_ROWS, len(grid.rows))):
        for kind in (_DIRECTORY, _INDEX):
            if columns := _columns(kind, grid, header):
                return kind, _body(kind, grid, header, columns)
    return None


def read_index(path: Path) -> Index | None:
    """Return the index or the directory in a file, or None if it holds neither."""
    content = read_bytes(path)
    if rows := _from_list(content, str(path)):
        return Index(path, content, _INDEX, rows)
    with encoding_named_by(None):
        lists = list(filter(None, map(_from_table, read_grids(content, str(path)))))
    if len(lists) > 1:
        raise InputError(
            "several-lists",
            "{file} holds {count} indexes or directories. Save each as a file of its own.",
            file=path,
            count=len(lists),
        )
    return Index(path, content, *lists[0]) if lists else None
