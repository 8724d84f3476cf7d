"""Hold a recipe against what its table of results says of itself.

Where the table gives a unit or a scale that the recipe leaves unread, the ingest is refused. Where
the recipe states one thing and the table another, the recipe counts, with a warning.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats.columns import Column, is_number
from kcdb.formats.text.delimited import cells_down
from kcdb.ingestion.recipe.model import Recipe
from kcdb.messages import Message
from kcdb.stats.estimators import GIVEN
from kcdb.tables.cells import Cells
from kcdb.tables.description import HEADER_ROWS, ResultTable
from kcdb.tables.quantities import header_units, rare_unit
from kcdb.tables.reader.switches import counts
from kcdb.tables.reader.table_reader import Results
from kcdb.tables.segments import Segment
from kcdb.vocabulary.header_words import Heading, read_heading
from kcdb.vocabulary.units.parsing import Unit, common_unit

# No coverage factor for 95 % is larger, unless it has fewer than four degrees of freedom.
_USUAL_K = 3

Unread = list[tuple[Heading, Cells]]


class _Read(NamedTuple):
    """A column, with the unit that is stated for each number and the one that it is taken in."""

    cells: Cells
    stated: Sequence[Unit | None]
    units: Sequence[Unit]

    def column(self) -> Column:
        parts = [text for text in dict.fromkeys(self.cells.headers) if not is_number(text)]
        heading = read_heading(" ".join(reversed(parts[:2])))
        return Column(self.cells.column or 0, heading, tuple(parts), (), True)

    def advice(self, setting: str) -> str:
        key = self.cells.origin.rpartition(".")[2]
        return f"{key} = {{ column = {self.cells.column_number}, {setting} }}"


def check_against_table(recipe: Recipe, results: Results, origin: str) -> None:
    table, measures = results.table, results.measures
    (printed, printed_u), (units, u_units) = measures.printed, measures.taken_in
    for segment, rows in results.rows_of_segments():
        values = _Read(segment["value"], printed.units[rows], units[rows])
        sizes = _Read(segment[table.uncertainty], printed_u.units[rows], u_units[rows])
        unread = list(_unread(segment, table))
        _refuse_unit_columns(segment, unread, values, sizes)
        _refuse_scales(values, sizes)
        own_column = values.cells.column != sizes.cells.column
        column = values.column()
        nearest = filter(None, (read_heading(text).role for text in column.parts[:2]))
        if own_column and next(nearest, "") == "uncertainty":
            why = Message(
                "value-headed-as-uncertainty",
                "{column} is read as the value, but is headed as an uncertainty. Check its number.",
                column=str(column),
            )
            notes.warn(why.at(origin))
        for doubt in _on_coverage(table, sizes.column(), unread):
            notes.warn(doubt.at(origin))
        for doubt in _on_inclusion(recipe, results, unread):
            notes.warn(doubt.at(origin))


def _unread(segment: Segment, table: ResultTable) -> Iterator[tuple[Heading, Cells]]:
    """Yield each column that the recipe does not name, though its header has a meaning."""
    lead, step = segment["value"], table.repeat
    grid = lead.grid
    down = [cells for cells in segment.values() if cells.where.row is None]
    named = {cells.column for cells in (*down, *(cells.units for cells in down)) if cells}
    if step:
        moving = [at for at in named if at is not None and at >= (lead.column or 0)]
        named |= {other for at in moving for other in range(at % step, grid.width, step)}
    for row in grid.rows[: min(lead.rows[0], HEADER_ROWS)]:
        for at, text in enumerate(row):
            if not text or at in named:
                continue
            heading = read_heading(text)
            if heading.rank == 2:
                yield heading, lead.beside(at, cells_down(grid, at, lead.rows))


def _refuse_unit_columns(segment: Segment, unread: Unread, values: _Read, sizes: _Read) -> None:
    point = segment["point"].column_number if "point" in segment else None
    for heading, column in unread:
        owners = {"unit": (values, sizes), "u_unit": (sizes,)}.get(heading.role, ())
        if not owners or point == column.column_number - 1:
            continue
        if column.column_number == values.cells.column_number + 1 < sizes.cells.column_number:
            # Right beside the values, it is theirs alone.
            owners = owners[:1]
        for owner in sorted(owners, key=lambda read: all(read.stated)):
            if owner.cells.where.unit or owner.cells.units:
                continue
            for index, unit in enumerate(map(common_unit, column.texts)):
                # A unit that the table states elsewhere stands, if this one is the other's.
                fits = (values, sizes) if owner.stated[index] else (owner,)
                if unit and unit.text and not any(_same(unit, r.units[index]) for r in fits):
                    why = Message(
                        "unit-column-unread",
                        "this says {unit}, but the recipe does not read the column, and would take"
                        " {cell!r} to be in {taken}. In the recipe, write {advice}.",
                        unit=unit.text,
                        cell=owner.cells.texts[index],
                        taken=owner.units[index].text,
                        advice=owner.advice(f"unit_column = {column.column_number}"),
                    )
                    raise column.error(index, why)


def _refuse_scales(values: _Read, sizes: _Read) -> None:
    name, reads = values.cells.grid.name, (values, sizes)
    columns = [read.column() for read in reads]
    # A header does not matter where the recipe or the cells give every number its unit.
    settled = [
        read.cells.where.unit or (all(read.stated) and not read.cells.unit(read.units[0]))
        for read in reads
    ]
    header_units(
        name,
        *(
            replace(column, heading=Heading("")) if outranked else column
            for column, outranked in zip(columns, settled, strict=True)
        ),
    )
    for read, column in zip(reads, columns, strict=True):
        rare = None if all(read.stated) else rare_unit(column.heading.text)
        if rare:
            taken = read.units[read.stated.index(None)]
            if rare.dimension == taken.dimension and not _same(rare, taken):
                raise InputError(
                    "rare-unit-unread",
                    "{table}: {column} seems to be in {unit}, but would be read in {taken}. In the"
                    " recipe, write {advice}.",
                    table=name,
                    column=str(column),
                    unit=rare.text,
                    taken=taken.text,
                    advice=read.advice(f'unit = "{rare}"'),
                )


def _on_coverage(table: ResultTable, column: Column, unread: Unread) -> Iterator[Message]:
    heading = column.heading
    if table.u:
        if heading.k not in (None, 1) or (heading.kind == "expanded" and heading.k is None):
            yield Message(
                "headed-as-expanded",
                "{column} is read as a standard uncertainty, but is headed as an expanded one."
                " Write expanded_u with its k, which is 1 if the header is wrong.",
                column=str(column),
            )
        return
    if table.use_k or not table.k or not isinstance(table.k.text, str):
        return
    k = _number(table.k.text)
    if not k or k == 1:
        return
    if heading.k not in (None, k) or (heading.kind == "standard" and heading.k is None):
        yield Message(
            "header-has-other-k",
            "{column} is divided by k = {k:g}, but its header says otherwise. Check it.",
            column=str(column),
            k=k,
        )
    for other, cells in unread:
        if other.role == "k" and set(map(_number, cells.texts)) - {k, None}:
            yield Message(
                "k-column-unread",
                "k = {k:g} is used for every lab, but the table prints other factors. To read them,"
                " write k = {{ column = {column} }}.",
                k=k,
                column=cells.column_number,
            )
            return
    if k > _USUAL_K and k != heading.k:
        yield Message(
            "k-is-not-a-column",
            "k = {k:g} is the factor itself. For a column, write k = {{ column = {k:g} }}.",
            k=k,
        )


def _on_inclusion(recipe: Recipe, results: Results, unread: Unread) -> Iterator[Message]:
    reference, table = recipe.reference, results.table
    chosen = reference.labs or reference.exclude or recipe.exclude or table.include or table.exclude
    if (
        chosen
        or not table.in_reference
        or results.kind != "measured"
        or recipe.reference_method == GIVEN
    ):
        return
    for heading, cells in unread:
        if heading.role in ("include", "exclude"):
            said = {counts(text, excludes=heading.role == "exclude") for text in cells.texts}
            if False in said or (heading.role == "include" and said == {True, None}):
                yield Message(
                    "include-column-unread",
                    'every lab counts in the reference value, since column {column} ("{header}") is'
                    " not read. Name the labs under [reference], or write {key} = {column}.",
                    column=cells.column_number,
                    header=heading.text,
                    key=heading.role,
                )


def _same(unit: Unit, other: Unit) -> bool:
    return (unit.factor, unit.offset, unit.dimension) == (
        other.factor,
        other.offset,
        other.dimension,
    )


def _number(text: str) -> float | None:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None
