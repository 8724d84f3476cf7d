"""A plain index of comparisons: a table of identifiers with titles, pilots, years and DOIs."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats.files import read_bytes, read_grids
from kcdb.formats.grid import Grid
from kcdb.formats.text.decoding import decode
from kcdb.vocabulary.identifiers import parse_identifier
from kcdb.vocabulary.names import name_key

# Each column, with the keys of the headings that it goes by.
_HEADINGS = {
    "identifier": ("identifier", "comparisonidentifier", "comparison", "comparisoncode", "id"),
    "title": ("title", "description"),
    "pilot": ("pilot", "pilotlab", "pilotlaboratory", "pilotinstitute"),
    "years": ("years", "year", "period", "measurementperiod"),
    "status": ("status",),
    "doi": ("doi",),
}
# A table with one of these holds results, however it names their comparison.
_OF_RESULTS = {"lab", "laboratory", "value", "result", "u", "uncertainty"}
_TITLE_ROWS = 10


@dataclass(frozen=True)
class Index:
    path: Path
    content: bytes
    rows: list[dict[str, Any]]


def _row(number: int, cells: dict[str, str]) -> dict[str, Any]:
    texts = {name: " ".join(cells.get(name, "").split()) or None for name in _HEADINGS}
    return {"source_row": number, "key": name_key(cells["identifier"]), **texts}


def _from_list(content: bytes, name: str) -> list[dict[str, Any]]:
    """Read a file that holds only identifiers, one a line."""
    try:
        lines = [line.strip() for line in decode(content, name).splitlines()]
    except InputError:
        return []
    listed = [
        (number, line)
        for number, line in enumerate(lines, 1)
        if line and name_key(line) not in _HEADINGS["identifier"]
    ]
    regular = sum(bool(parse_identifier(line).body) for _, line in listed)
    if 2 * regular <= len(listed) or any(re.search(r'[\t,;|"\0]', line) for _, line in listed):
        return []
    return [_row(number, {"identifier": line}) for number, line in listed]


def _columns(grid: Grid, header: int) -> dict[str, int]:
    keys = [name_key(cell) for cell in grid.rows[header]]
    found = {}
    for name, headings in _HEADINGS.items():
        if heading := next((one for one in headings if one in keys), None):
            found[name] = keys.index(heading)
    if "identifier" not in found or _OF_RESULTS.intersection(keys):
        return {}
    for name, column in found.items():
        if keys.count(keys[column]) > 1:
            raise InputError(f"{grid.place(header, column)}: two columns hold {name}. Keep one.")
    if unread := [c for n, c in enumerate(grid.rows[header]) if c and n not in found.values()]:
        notes.note(f"{grid.name}: these columns are not read: {', '.join(unread)}.")
    return found


def _from_table(grid: Grid) -> list[dict[str, Any]]:
    for header in range(min(_TITLE_ROWS, len(grid.rows))):
        if columns := _columns(grid, header):
            break
    else:
        return []
    rows, heading = [], grid.rows[header]
    width = max(number for number, cell in enumerate(heading, 1) if cell)
    for number, cells in enumerate(grid.rows[header + 1 :], header + 1):
        if not any(cells) or cells == heading:
            continue
        if any(cells[width:]):
            raise InputError(
                f"{grid.place(number, width)}: this row has more cells than the header. "
                "Put a title that holds a comma in quotation marks."
            )
        if not re.search(r"\w", cells[columns["identifier"]]):
            raise InputError(
                f"{grid.place(number, columns['identifier'])}: the identifier is missing. "
                "Fill it in, or remove the row."
            )
        rows.append(_row(grid.row_number(number), {n: cells[c] for n, c in columns.items()}))
    if not rows:
        raise InputError(f"{grid.name} lists no comparison. Add a row under its header.")
    return rows


def read_index(path: Path) -> Index | None:
    """Return the index in a file, or None if it holds none."""
    content = read_bytes(path)
    if rows := _from_list(content, str(path)):
        return Index(path, content, rows)
    tables = [rows for grid in read_grids(content, str(path)) if (rows := _from_table(grid))]
    if len(tables) > 1:
        raise InputError(f"{path} holds {len(tables)} indexes. Save each as a file of its own.")
    return Index(path, content, tables[0]) if tables else None
