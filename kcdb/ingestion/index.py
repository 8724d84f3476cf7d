"""Plain lists for a mirror: an index of comparisons, or a directory of labs.

Both are read in the same way, from a table with known headings. A ``Kind`` holds what differs.
A directory gives acronyms with full names, countries, regions, former names and ROR ids.
"""

import re
import unicodedata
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
from kcdb.record.revisions import replace_list
from kcdb.record.schema.catalogue import index_entry, listed_lab
from kcdb.vocabulary.labs import country_code
from kcdb.vocabulary.names import name_key, parse_identifier

Row = dict[str, Any]

# Each column, with the keys of the headings that it goes by.
_INDEX_HEADINGS = {
    "identifier": ("identifier", "comparisonidentifier", "comparison", "comparisoncode", "id"),
    "title": ("title", "description"),
    "pilot": ("pilot", "pilotlab", "pilotlaboratory", "pilotinstitute"),
    "years": ("years", "year", "period", "measurementperiod"),
    "status": ("status",),
    "doi": ("doi",),
}
# The BIPM's file has "Accronym".
_ACRONYM = ("acronym", "accronym", "abbreviation", "shortname")
_DIRECTORY_HEADINGS = {
    "name": (*_ACRONYM, "lab", "laboratory", "nmi", "institute"),
    "full_name": ("fullname", "longname", "name"),
    "country_name": ("country", "economy", "state", "countrycode"),
    "region": ("region", "rmo"),
    "formerly": (
        "formerly",
        *(
            f"{age}{word}{plural}"
            for age in ("former", "old", "past", "previous")
            for word in ("acronym", "accronym", "name")
            for plural in ("", "s")
        ),
    ),
    "ror": ("ror", "rorid", "roridentifier"),
}
_ACCENTS = dict(
    zip(
        "\"'`^~=.cvuHrk",
        "\u0308\u0301\u0300\u0302\u0303\u0304\u0307\u0327\u030c\u0306\u030b\u030a\u0328",
        strict=True,
    )
)
_LETTERS = {"ss": "ß", "o": "ø", "O": "Ø", "l": "ł", "L": "Ł", "ae": "æ", "aa": "å", "i": "i"}
_TEX_LETTER = re.compile(rf"\\({'|'.join(_LETTERS)})(?![A-Za-z])(?:{{}})?")
_TEX_ACCENT = re.compile(r"""\\(["'`^~=.]|[cvuHrk](?={))(?:{(\w)}|(\w))""")
_ROR = re.compile(r"(?:(?:https?://)?(?:www\.)?ror\.org/)?(0[0-9a-z]{8})/?")

# A table with one of these holds results, whatever else it has.
_OF_RESULTS = {"value", "result", "u", "uncertainty"}
_TITLE_ROWS = 10


def _is_index_header(columns: Collection[str], keys: Collection[str]) -> bool:
    return "identifier" in columns and not {"lab", "laboratory"} & set(keys)


def _index_row(cells: dict[str, str | None], place: str) -> Row:
    return {**cells, "key": name_key(cells["identifier"] or "")}


def _is_directory_header(columns: Collection[str], keys: Collection[str]) -> bool:
    """Whether a header is a directory's. A table of results may have a lab and a country too."""
    return "name" in columns and len(columns) > (1 if set(_ACRONYM) & set(keys) else 2)


def _without_tex(text: str) -> str:
    r"""Spell out the accents that are written as in TeX.

    >>> _without_tex(r'Me\ss{}wesen und Warenpr\"{u}fung, Radia\c{c}\~oes')
    'Meßwesen und Warenprüfung, Radiações'
    """
    text = _TEX_LETTER.sub(lambda match: _LETTERS[match[1]], text)
    text = _TEX_ACCENT.sub(lambda match: (match[2] or match[3]) + _ACCENTS[match[1]], text)
    return unicodedata.normalize("NFC", text)


def _directory_row(cells: dict[str, str | None], place: str) -> Row:
    row = {
        name: _without_tex(text) if text and text.strip("-–—") else None
        for name, text in cells.items()
    }
    former = (name.strip() for name in re.split("[,;]", row["formerly"] or ""))
    ror = _ROR.fullmatch((row["ror"] or "").lower())
    if row["ror"] and not ror:
        notes.warn(
            "not-a-ror-id",
            "{place}: {text!r} is not a ROR id such as https://ror.org/055vkyj43, and is not read.",
            place=place,
            text=row["ror"],
        )
    return row | {
        "key": name_key(row["name"] or ""),
        "country": country_code(row["country_name"]),
        "formerly": ", ".join(filter(None, former)) or None,
        "ror": ror and f"https://ror.org/{ror[1]}",
    }


@dataclass(frozen=True)
class Kind:
    """A kind of list. The first of its columns names each row."""

    noun: str
    items: str
    table: sa.Table
    headings: Mapping[str, Sequence[str]]  # each column, with the keys of its headings
    # It takes the columns that a row names, and the keys of all its cells.
    is_header: Callable[[Collection[str], Collection[str]], bool]
    read_row: Callable[[dict[str, str | None], str], Row]

    @property
    def label(self) -> str:
        return next(iter(self.headings))


_INDEX = Kind("an index", "comparisons", index_entry, _INDEX_HEADINGS, _is_index_header, _index_row)
_DIRECTORY = Kind(
    "a directory", "labs", listed_lab, _DIRECTORY_HEADINGS, _is_directory_header, _directory_row
)


@dataclass(frozen=True)
class Index:
    """A list of either kind, as its file gives it."""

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
    """Return where each column stands, or nothing if the row is no header of this kind."""
    keys = [name_key(cell) for cell in grid.rows[header]]
    columns = {}
    for name, headings in kind.headings.items():
        if heading := next((key for key in headings if key in keys), None):
            columns[name] = keys.index(heading)
    if not kind.is_header(columns, keys) or _OF_RESULTS.intersection(keys):
        return {}
    for name, column in columns.items():
        if keys.count(keys[column]) > 1:
            raise InputError(
                "list-column-twice",
                "{place}: two columns hold {name}. Keep one.",
                place=grid.place(header, column),
                name=name,
            )
    titles = enumerate(grid.rows[header])
    if unread := [title for at, title in titles if title and at not in columns.values()]:
        notes.note(
            "list-columns-not-read",
            "{file}: these columns are not read: {columns}.",
            file=grid.name,
            columns=unread,
        )
    return columns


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
