"""Hold a recipe against what its table of results says of itself.

Where the table gives a unit or a scale that the recipe leaves unread, the ingest is refused. Where
the recipe states one thing and the table another, the recipe counts, with a warning.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats.columns import Column
from kcdb.ingestion.recipe.cells import FLAGS, Cells, is_number
from kcdb.ingestion.recipe.context import Context
from kcdb.ingestion.recipe.layout import ResultTable
from kcdb.ingestion.recipe.segments import HEADER_ROWS, Segment
from kcdb.tables.header_units import header_units, rare_unit
from kcdb.vocabulary.header_words import Heading, read_heading
from kcdb.vocabulary.numbers import Printed
from kcdb.vocabulary.units.parsing import Unit, common_unit

# No coverage factor for 95 % is larger, unless it has fewer than four degrees of freedom.
_USUAL_K = 3


class Read(NamedTuple):
    """A column's numbers, with the unit that each is taken to be in."""

    cells: Cells
    numbers: Sequence[Printed]
    units: Sequence[Unit]

    def assumed(self, like: Unit) -> list[int]:
        """Return the rows whose unit neither the recipe, the header nor the cell states."""
        if self.cells.unit(like):
            return []
        return [index for index, number in enumerate(self.numbers) if not number.unit]

    def outranks_header(self) -> bool:
        """Whether the recipe or the cells give every number its unit."""
        return bool(self.cells.where.unit) or all(number.unit for number in self.numbers)

    def column(self) -> Column:
        parts = [text for text in dict.fromkeys(self.cells.headers) if not is_number(text)]
        heading = read_heading(" ".join(reversed(parts[:2])))
        return Column(self.cells.column or 0, heading, tuple(parts), (), True)


class Contradictions:
    """Checks each segment of one table, and gives each warning once."""

    def __init__(self, context: Context, table: ResultTable, key: str) -> None:
        self._recipe, self._table = context.recipe, table
        self._origin = f"{context.origin}: {key}"
        self._said: set[str] = set()

    def check(self, cells: Segment, values: Read, sizes: Read) -> None:
        unread = list(self._unread(cells))
        self._refuse_unit_columns(cells, unread, values, sizes)
        self._refuse_scales(values, sizes)
        for doubt in (*self._on_coverage(sizes, unread), *self._on_inclusion(unread)):
            if doubt not in self._said:
                self._said.add(doubt)
                notes.warn(f"{self._origin}: {doubt}")

    def _unread(self, cells: Segment) -> Iterator[tuple[Heading, Cells]]:
        """Yield each column that the recipe does not name, though its header has a meaning."""
        lead, step = cells["value"], self._table.repeat
        grid = lead.grid
        down = [one for one in cells.values() if one.where.row is None]
        named = {one.column for one in (*down, *(one.units for one in down)) if one}
        if step:
            moving = [at for at in named if at is not None and at >= (lead.column or 0)]
            named |= {other for at in moving for other in range(at % step, grid.width, step)}
        for row in grid.rows[: min(lead.rows[0], HEADER_ROWS)]:
            for at, text in enumerate(row):
                if text and at not in named and (heading := read_heading(text)).rank == 2:
                    texts = [grid.rows[index][at] for index in lead.rows]
                    yield heading, lead.beside(at, texts)

    def _refuse_unit_columns(
        self, cells: Segment, unread: list[tuple[Heading, Cells]], values: Read, sizes: Read
    ) -> None:
        point = cells["point"].column_number if "point" in cells else None
        for heading, column in unread:
            owners = {"unit": (values, sizes), "u_unit": (sizes,)}.get(heading.role, ())
            if not owners or point == column.column_number - 1:
                continue
            if column.column_number == values.cells.column_number + 1 < sizes.cells.column_number:
                # Right beside the values, it is theirs alone.
                owners = owners[:1]
            for owner in sorted(owners, key=lambda read: not read.assumed(values.units[0])):
                if owner.cells.where.unit or owner.cells.units:
                    continue
                assumed = set(owner.assumed(values.units[0]))
                for index, unit in enumerate(map(common_unit, column.texts)):
                    # A unit that the table states elsewhere stands, if this one is the other's.
                    fits = (owner,) if index in assumed else (values, sizes)
                    if unit and unit.text and not any(_same(unit, r.units[index]) for r in fits):
                        raise column.error(
                            index,
                            f"this says {unit}, but the recipe does not read the column, and would "
                            f"take {owner.cells.texts[index]!r} to be in {owner.units[index]}. "
                            + _advice(owner, f"unit_column = {column.column_number}"),
                        )

    def _refuse_scales(self, values: Read, sizes: Read) -> None:
        name, unit = values.cells.grid.name, values.units[0]
        columns = values.column(), sizes.column()
        relative = columns[1].heading.relative and sizes.cells.where.relative is None
        if relative and unit.dimension and sizes.assumed(unit):
            raise InputError(
                f"{name}: {columns[1]} is relative, and states no unit. "
                + _advice(sizes, 'unit = "1"')
                + ' For other than plain fractions, write "%" or "ppm".'
            )
        try:
            header_units(
                name,
                *(
                    replace(column, heading=Heading("")) if read.outranks_header() else column
                    for read, column in zip((values, sizes), columns, strict=True)
                ),
            )
        except InputError as error:
            raise InputError(
                f'{error} Or give the unit in the recipe: {{ column = N, unit = "..." }}.'
            ) from None
        for read, column in zip((values, sizes), columns, strict=True):
            if (rows := read.assumed(unit)) and (rare := rare_unit(column.heading.text)):
                taken = read.units[rows[0]]
                if rare.dimension == taken.dimension and not _same(rare, taken):
                    raise InputError(
                        f"{name}: {column} seems to be in {rare}, but would be read in {taken}. "
                        + _advice(read, f'unit = "{rare}"')
                    )

    def _on_coverage(self, sizes: Read, unread: list[tuple[Heading, Cells]]) -> Iterator[str]:
        table, column = self._table, sizes.column()
        heading = column.heading
        if table.u:
            if heading.k not in (None, 1) or (heading.kind == "expanded" and heading.k is None):
                yield (
                    f"{column} is read as a standard uncertainty, but is headed as an expanded "
                    "one. Write expanded_u with its k, which is 1 if the header is wrong."
                )
            return
        if table.use_k or not table.k or table.k.text is None:
            return
        k = _number(table.k.text)
        if k == 1:
            return
        if heading.k not in (None, k) or (heading.kind == "standard" and heading.k is None):
            yield f"{column} is divided by k = {k:g}, but its header says otherwise. Check it."
        for other, cells in unread:
            printed = {_number(text) for text in cells.texts} if other.role == "k" else set()
            if printed - {k, None}:
                yield (
                    f"k = {k:g} is used for every lab, but the table prints other factors. To read "
                    f"them, write k = {{ column = {cells.column_number} }}."
                )
                return
        if k and k > _USUAL_K and k != heading.k:
            yield f"k = {k:g} is the factor itself. For a column, write k = {{ column = {k:g} }}."

    def _on_inclusion(self, unread: list[tuple[Heading, Cells]]) -> Iterator[str]:
        reference, table = self._recipe.reference, self._table
        chosen = reference.labs or reference.exclude or table.include or not table.in_reference
        if chosen or table not in self._recipe.results or reference.method == "external":
            return
        for heading, cells in unread:
            left_out = {"include": False, "exclude": True}.get(heading.role)
            flags = {FLAGS.get(text.casefold()) for text in cells.texts} - {None}
            if left_out in flags:
                number = cells.column_number
                read = "" if left_out else f", or write include = {number}"
                yield (
                    f'every lab counts in the reference value, since column {number} ("'
                    f'{heading.text}") is not read. Name the labs under [reference]{read}.'
                )


def _same(one: Unit, other: Unit) -> bool:
    return (one.factor, one.offset, one.dimension) == (other.factor, other.offset, other.dimension)


def _number(text: str) -> float | None:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def _advice(read: Read, setting: str) -> str:
    key, column = read.cells.origin.rpartition(".")[2], read.cells.column_number
    return f"In the recipe, write {key} = {{ column = {column}, {setting} }}."
