"""An uploaded table as it is read, with the user's word on its columns and its rows."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, NamedTuple

import polars as pl

from kcdb import notes
from kcdb.errors import InputError
from kcdb.evaluation import evaluate_read
from kcdb.formats.columns import find_layout
from kcdb.formats.files import selected
from kcdb.formats.grid import Grid
from kcdb.stats.conventions import Convention
from kcdb.stats.estimators import DEFAULT
from kcdb.tables.evaluation_input import ROLES, ResultsTable, find_results, read_found, say_which
from kcdb.tables.inference.blocks import Block, Setting
from kcdb.tables.listing import described
from kcdb.tables.segments import read_tables
from kcdb.web.evaluating.answer import ROWS_SHOWN
from kcdb.web.evaluating.form import label

# The fields that hold for one table alone.
OF_THE_TABLE = re.compile(r"(role|unit|leave)_[0-9]{1,7}|drawn")
UNUSED = "-"
_MOST_ROWS = 10_000
_COLUMNS_SHOWN = 60
_TABLES_SHOWN = 200
_UNIT_OPTIONS = {"value": "unit", "u": "u_unit", "expanded_u": "u_unit"}
_WITH_UNIT = (*_UNIT_OPTIONS, "point", "reference", "reference_u", "reference_expanded_u")
_OF_CONVENTION = (
    *("between_lab", "leave_one_out", "coverage", "bootstrap", "seed", "replicates", "inside"),
)


class Head(NamedTuple):
    """A column's controls. Without a role, kcdb decides."""

    number: int
    title: str
    role: str
    unit: str | None  # as read; None where the role has no unit


class Line(NamedTuple):
    key: int | None  # of its tick box
    cells: list[str]
    is_left_out: bool = False  # by the table itself


def _is_plain(block: Block) -> bool:
    """Whether each result has a row of its own."""
    is_reshaped = {"repeat", "transpose"} & block.settings.keys()
    return not is_reshaped and isinstance(block.settings["lab"].value, int)


def _roles(block: Block) -> dict[int, str]:
    """Return each column's role. One that a user cannot give is empty."""
    table, found = block.description(date=block.date_column), dict[int, str]()
    for key, where in table.places.items():
        if isinstance(where.column, int) and where.row is None:
            role = key.partition("[")[0]
            found.setdefault(where.column, role if role in ROLES else "")
        if isinstance(where.unit_column, int):
            found.setdefault(where.unit_column, "unit" if key == "value" else "")
    return {n: found.get(n, UNUSED) for n in range(1, min(block.grid.width, _COLUMNS_SHOWN) + 1)}


def _named(roles: Mapping[int, str]) -> dict[str, int]:
    named = {}
    for role in set(roles.values()) - {"", UNUSED}:
        numbers = [number for number in roles if roles[number] == role]
        if len(numbers) == 1:
            named[role] = numbers[0]
        elif role != "point":
            raise InputError(
                "role-twice",
                "Columns {numbers} all have the role “{role}”. Leave it with one of them.",
                numbers=numbers,
                role=label(role),
            )
    return named


def _without(grid: Grid, numbers: set[int]) -> Grid:
    """Empty some columns. A title or a note, which stands alone in its row, stays."""
    rows = [
        ["" if n in numbers and sum(map(bool, row)) > 1 else cell for n, cell in enumerate(row, 1)]
        for row in grid.rows
    ]
    return replace(grid, rows=rows)


def _give_unit(block: Block, role: str, number: int, unit: str) -> None:
    wheres = block.settings[role].value
    if isinstance(wheres, list):
        given = [where | {"unit": unit} if where["column"] == number else where for where in wheres]
        block.settings[role] = Setting(given)
    else:
        block.amend(role, unit=unit)


class Sheet:
    """Reads a table, and keeps as much as was understood, so that a page can show it."""

    choices: ClassVar = {
        "": "kcdb decides",
        UNUSED: "Not used",
        **{role: label(role) for role in ROLES},
    }

    def __init__(self, name: str, content: bytes, fields: Mapping[str, str]) -> None:
        self.name, self.content, self.fields = name, content, dict(fields)
        if fields.get("table", "") != fields.get("table_shown", fields.get("table", "")):
            self.fields = {key: fields[key] for key in fields if not OF_THE_TABLE.fullmatch(key)}
        self.grids: list[Grid] = []
        self.grid: Grid | None = None
        self.block: Block | None = None
        self.results: ResultsTable | None = None
        self.ticked = pl.Series(dtype=pl.Boolean)

    def _numbered(self, kind: str) -> dict[int, str]:
        keys = (key for key in self.fields if OF_THE_TABLE.fullmatch(key) and key.startswith(kind))
        return {int(key.partition("_")[2]): self.fields[key].strip() for key in keys}

    def evaluate(self, options: Mapping[str, Any]) -> pl.DataFrame:
        """``options`` are arguments of ``kcdb.evaluate``."""
        self.grids = read_tables(self.content, self.name, options.get("encoding"))
        grids = selected(self.grids, self.name, options.get("table"), options.get("page"))
        self.grid = grids[0] if len(grids) == 1 else None
        stated = {name: options[name] for name in _OF_CONVENTION if name in options}
        return evaluate_read(
            partial(self._read, grids, options),
            options.get("method"),
            Convention(DEFAULT, **stated),
            options.get("reference"),
            options.get("pairs", False),
            _MOST_ROWS,
            options.get("period"),
        )

    def _read(
        self,
        grids: list[Grid],
        options: Mapping[str, Any],
        has_reference: bool,
        needs_u: bool,
        period: str | None,
        for_line: bool,
    ) -> ResultsTable:
        known = {name: options.get(name) for name in ("columns", "k", "decimal", "unit", "u_unit")}
        self.block = self._found(grids, known | {"needs_u": needs_u, "for_line": for_line})
        self.grid = next(grid for grid in grids if grid.number == self.block.grid.number)
        say_which(self.grid, self.grids, is_chosen="table" in options)
        self.results = read_found(self.block, has_reference, needs_u, period)
        key = pl.col("row") if _is_plain(self.block) else pl.int_range(pl.len())
        frame = self.results.frame
        self.ticked = frame.select(key.is_in(list(self._numbered("leave")))).to_series()
        return replace(self.results, frame=frame.with_columns(pl.col("include") & ~self.ticked))

    def _found(self, grids: list[Grid], known: dict[str, Any]) -> Block:
        roles = self._numbered("role") if len(grids) == 1 else {}
        units = {number: unit for number, unit in self._numbered("unit").items() if unit}
        units = {number: unit for number, unit in units.items() if roles.get(number) in _WITH_UNIT}
        known |= {_UNIT_OPTIONS[roles[n]]: units[n] for n in units if roles[n] in _UNIT_OPTIONS}
        is_changed = any(roles.values())
        if is_changed:
            with suppress(InputError), notes.listening(lambda _: None):
                is_changed = roles != _roles(find_results(grids, **known))
        if is_changed:
            grids = [_without(grids[0], {number for number in roles if roles[number] == UNUSED})]
            known["columns"] = _named(roles)
        block = find_results(grids, **known)
        for number, unit in units.items():
            if roles[number] not in _UNIT_OPTIONS and roles[number] in block.settings:
                _give_unit(block, roles[number], number, unit)
        return block

    def previews(self) -> list[tuple[int, str, str]]:
        """Return each table's number, its place and its first rows, if the file has several."""
        several = self.grids[:_TABLES_SHOWN] if len(self.grids) > 1 else []
        texts = (described(grid, whole=False).partition("\n") for grid in several)
        return [(grid.number, text[0], text[2]) for grid, text in zip(several, texts, strict=True)]

    @property
    def is_reshaped(self) -> bool:
        """Whether the results are listed, since the table has no row for each."""
        return bool(self.results and self.block and not _is_plain(self.block))

    def heads(self) -> Iterator[Head]:
        assert self.grid
        roles = self._numbered("role")
        if self.block and _is_plain(self.block):
            roles = _roles(self.block)
        for column in find_layout(self.grid).columns[:_COLUMNS_SHOWN]:
            role = roles.get(column.index + 1, "")
            unit = str(column.heading.unit or "") if role in _WITH_UNIT else None
            if role == "value" and self.results:
                unit = ", ".join(self.results.frame["unit"].drop_nulls().unique().sort())
            yield Head(column.index + 1, column.heading.text, role, unit)

    def lines(self) -> Iterator[Line]:
        assert self.grid
        frame = self.results.frame if self.results else pl.DataFrame({"row": [], "include": []})
        if self.is_reshaped:
            for at, row in enumerate(frame.head(ROWS_SHOWN).to_dicts()):
                numbers = [
                    f"{row[name]:.15g}" if row[name] is not None else "" for name in ("value", "u")
                ]
                cells = [row["lab"], row["point"] or "", *numbers, row["unit"] or ""]
                yield Line(at, cells, not row["include"])
            return
        included = dict(frame["row", "include"].rows())
        kept = self._numbered("leave")
        for at in range(find_layout(self.grid).header.stop, len(self.grid.rows))[:ROWS_SHOWN]:
            number, cells = self.grid.row_number(at), list(self.grid.rows[at][:_COLUMNS_SHOWN])
            if any(cells):
                has_box = number in included or (number in kept and not self.results)
                yield Line(number if has_box else None, cells, included.get(number) is False)

    @property
    def is_cut(self) -> bool:
        rows = self.results.frame.height if self.results else 0
        return bool(self.grid and max(rows, len(self.grid.rows)) > ROWS_SHOWN)
