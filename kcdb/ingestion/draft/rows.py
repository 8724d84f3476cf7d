"""A drafted block's numbers, read as an ingest would read them, so that they can be tested.

Beside its results a table may print DoEs or En. These are read too, and are only used in tests.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats.columns import SAMPLE, Column, find_layout
from kcdb.formats.grid import Grid
from kcdb.tables.cells import Cells
from kcdb.tables.inference.blocks import Block
from kcdb.tables.labs import Roster
from kcdb.tables.reader.table_reader import Place, Reader, Results
from kcdb.vocabulary.header_words import read_heading, words
from kcdb.vocabulary.names import name_key
from kcdb.vocabulary.numbers import parse_column
from kcdb.vocabulary.units.parsing import Unit

_EN = re.compile(r"e ?n(?: (?:i|score|number|value))?s?")
_NO_DOE = re.compile(r"(?i)standard|std|nominal")


class Figure(NamedTuple):
    """A printed number."""

    value: float
    step: float  # the worth of its last digit
    unit: Unit | None = None  # None for that of the results


# What a report prints for one result: some of "d", "expanded_d", "en", "reference", "reference_u".
Figures = dict[str, Figure]


@dataclass(frozen=True)
class Row:
    """One result, or one printed DoE."""

    table: int
    line: int  # its row in the table, from 0
    place: Place
    lab: str
    value: Figure
    u: Figure  # standard
    counts: bool  # in the reference value
    given: tuple[Figure, Figure] | None = None  # a reference value from outside, and its u
    printed: Figures = field(default_factory=dict)

    @property
    def key(self) -> str:
        return name_key(self.lab)


def is_en(column: Column) -> bool:
    return bool(_EN.fullmatch(words(column.heading.text)))


def read_block(
    block: Block, unit: Unit | None = None, *, needs_dates: bool = False
) -> tuple[Reader, Results]:
    """Read a block without a word, since the ingest will say the reader's own notes."""
    reader = Reader(Roster({}, ""), unit or block.unit, size=lambda _: 1.0, needs_dates=needs_dates)
    kind = "doe" if block.kind == "degrees" else "measured"
    with notes.listening(lambda _: None):
        return reader, reader.read([block.grid], block.description(), kind, "")


def rows_of(block: Block, unit: Unit | None = None) -> list[Row]:
    """Return a block's rows; none if it cannot be read. Of a long table, its first points."""
    try:
        reader, results = read_block(block, unit)
    except InputError:
        return []
    measures, places = results.measures, list(reader.places)
    labs = [reader.printed_names[entry] for entry in reader.entries]
    sampled = set(results.places[:SAMPLE])
    rows: list[Row] = []
    for (segment, span), columns in zip(
        results.rows_of_segments(), _columns_beside(block, results), strict=True
    ):
        values = segment["value"]
        for at, line in enumerate(values.rows, span.start):
            if results.places[at] not in sampled or len(rows) == 5 * SAMPLE:
                continue
            value = Figure(measures.value[at], measures.value_step[at], measures.units[at])
            u = Figure(measures.u[at], measures.u_step[at])
            printed = figures_in(values.grid, line, columns, measures.taken_in[0][at])
            if block.kind == "degrees":
                printed |= _as_printed(value, u, results, at)
            given = None
            if measures.reference:
                # A reference value is printed as finely as the results, or more so.
                reference, reference_u = (numbers[at] for numbers in measures.reference)
                given = Figure(reference, value.step), Figure(reference_u, u.step)
            place, lab = places[results.places[at]], labs[results.entries[at]]
            counts = results.include[at]
            rows.append(Row(block.grid.number, line, place, lab, value, u, counts, given, printed))
    return rows


def pooled(blocks: Sequence[Block]) -> list[Row]:
    """Return the rows of several blocks, in the unit that their recipe would have."""
    unit = next((block.unit for block in blocks if block.unit), None)
    return [row for block in blocks for row in rows_of(block, unit)]


def compared(blocks: Sequence[Block]) -> list[Row]:
    """Return the results that get a DoE. A block that gets none holds their reference values."""
    rows = pooled(blocks)
    names = {lab for block in blocks if "doe" in block.settings for lab in block.labs}
    given = {row.place: (row.value, row.u) for row in rows if row.lab in names}
    labs = (row for row in rows if row.lab not in names)
    return [replace(row, given=given.get(row.place, row.given)) for row in labs]


def by_place(rows: Iterable[Row]) -> dict[Place, list[Row]]:
    places = defaultdict(list)
    for row in rows:
        places[row.place].append(row)
    return places


def _as_printed(d: Figure, u: Figure, results: Results, at: int) -> Figures:
    """Return a printed DoE. Its uncertainty is left out if it may be standard or expanded."""
    headers = results.cells[results.table.uncertainty].parts[0].headers
    if not any(read_heading(header).kind for header in headers):
        return {"d": d}
    k = 2 if results.table.u else results.measures.k[at]
    return {"d": d, "expanded_d": Figure(k * u.value, k * u.step, d.unit)}


def _columns_beside(block: Block, results: Results) -> Iterator[dict[str, Column]]:
    """Yield the columns of DoEs and En that belong to each segment's values."""
    layouts: dict[int, list[Column]] = {}
    for segment in results.segments:
        values: Cells = segment["value"]
        if id(values.grid) not in layouts:
            layouts[id(values.grid)] = find_layout(values.grid).columns
        columns = layouts[id(values.grid)]
        taken = {cells.column for cells in segment.values()}
        if block.several or results.table.repeat:
            columns = list(_until_next_values(columns[(values.column or 0) + 1 :], taken))
        yield printed_columns([column for column in columns if column.index not in taken])


def _until_next_values(
    columns: Sequence[Column], taken: Collection[int | None]
) -> Iterator[Column]:
    for column in columns:
        if column.index not in taken and column.role in ("", "value") and not is_en(column):
            return
        yield column


def printed_columns(columns: Sequence[Column]) -> dict[str, Column]:
    """Return the columns of d, U(d) and En. Where two could be the same thing, neither is."""
    kinds = []
    for before, column in zip([None, *columns], columns, strict=False):
        if not column.numeric:
            continue
        if is_en(column):
            kinds.append(("en", column))
        elif column.role == "difference" and not _NO_DOE.search(column.heading.text):
            kinds.append(("d", column))
        elif column.heading.kind == "expanded" and kinds[-1:] == [("d", before)]:
            kinds.append(("expanded_d", column))
    counts = Counter(kind for kind, _ in kinds)
    return {kind: column for kind, column in kinds if counts[kind] == 1}


def figures_in(grid: Grid, line: int, columns: dict[str, Column], unit: Unit | None) -> Figures:
    """Read a row's cells in these columns. Without a unit of their own, they are in ``unit``."""
    figures = {}
    for kind, column in columns.items():
        with suppress(InputError):
            (number,) = parse_column([grid.rows[line][column.index]], hint=grid.decimal)
            if number:
                stated = None if kind == "en" else column.heading.unit or unit
                figures[kind] = Figure(number.value, number.step, stated)
    return figures
