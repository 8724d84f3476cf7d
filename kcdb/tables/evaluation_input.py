"""The results in a file or a frame, as the one frame that an evaluation takes.

The table is found, its description is inferred, and it is then read as a recipe's would be.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from kcdb import notes
from kcdb.errors import InputError, suggest
from kcdb.formats import limits
from kcdb.formats.columns import find_layout, loose_end
from kcdb.formats.files import read_bytes, selected
from kcdb.formats.grid import Grid
from kcdb.formats.text.delimited import RowsOfColumns
from kcdb.messages import option
from kcdb.tables.cells import Cells
from kcdb.tables.description import ResultTable
from kcdb.tables.inference import companions
from kcdb.tables.inference.blocks import Block, NotResultsError
from kcdb.tables.inference.tables import Columns, describe
from kcdb.tables.labs import Roster
from kcdb.tables.reader import angles, plausibility
from kcdb.tables.reader.left_out import say_left_out
from kcdb.tables.reader.switches import LARGEST_K, not_a_factor
from kcdb.tables.reader.table_reader import Reader, Results, each_note_once
from kcdb.tables.segments import read_tables
from kcdb.vocabulary.paths import local_path

ROLES = (
    *("lab", "value", "u", "expanded_u", "k", "point", "unit", "include", "dof", "date"),
    *("artefact", "reference", "reference_u", "reference_expanded_u"),
    *companions.ROLES,
)
_MARKS = {None: None, ".": ".", ",": ",", "point": ".", "comma": ","}


@dataclass(frozen=True)
class ResultsTable:
    """Results with standard uncertainties, and one unit at each point.

    ``frame`` has point, lab, value, u, unit, include, dof, date, row, artefact, own_reference,
    own_reference_u, period, and u_neg and u_pos for an asymmetric interval. Complex results have
    value_imag, u_imag and r_imag too, and those for a line response and response_u. Where a double
    cannot hold their digits, value and own_reference are the differences from ``offset``.
    """

    frame: pl.DataFrame
    source: str  # "report.pdf, table 6 (page 11)"
    table: ResultTable  # how it was read

    @property
    def offset(self) -> float:
        return float(self.table.value.subtract or 0)


def read_results(
    source: str | Path | bytes,
    *,
    name: str | None = None,
    table: int | str | None = None,
    page: int | None = None,
    k: float | None = None,
    columns: Columns | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    has_reference: bool = False,
    unit: str | None = None,
    u_unit: str | None = None,
    needs_u: bool = True,
    period: str | None = None,
    for_line: bool = False,
) -> ResultsTable:
    """Find the results in a file, given by its path or its content.

    ``table`` is a number from ``kcdb tables`` or a sheet's name. ``columns`` maps roles to a
    header or a number from 1. ``k`` is the coverage factor where the table states none. With
    ``has_reference``, the reference value comes from outside, so an uncertainty may be zero.
    ``unit`` and ``u_unit`` outrank the headers of the values and their uncertainties. Without
    ``needs_u``, an uncertainty that the table lacks is null. ``for_line`` asks for responses too.

    >>> read_results(b"NMI;x / g;U / mg\\nA;1,0021;0,8\\nB;1,0024;0,6", k=2).frame["u"].to_list()
    [0.0004, 0.0003]
    """
    data = source if isinstance(source, bytes) else read_bytes(local_path(source))
    name = name or ("the file" if isinstance(source, bytes) else str(source))
    grids = read_tables(data, name, encoding)
    block = find_results(
        selected(grids, name, table, page),
        columns=columns,
        k=k,
        decimal=decimal,
        unit=unit,
        u_unit=u_unit,
        needs_u=needs_u,
        for_line=for_line,
    )
    say_which(block.grid, grids, is_chosen=table is not None)
    return read_found(block, has_reference, needs_u, period)


def find_results(
    grids: Sequence[Grid],
    *,
    columns: Columns | None = None,
    k: float | None = None,
    decimal: str | None = None,
    unit: str | None = None,
    u_unit: str | None = None,
    needs_u: bool = True,
    for_line: bool = False,
) -> Block:
    """Describe the one of these tables that holds results."""
    if decimal not in _MARKS:
        raise InputError(
            "not-a-decimal-mark", '{--decimal} is "." or ",", not "{given}".', given=decimal
        )
    describing = partial(
        describe,
        columns=_checked(columns, k),
        k=k,
        decimal=_MARKS[decimal],
        units=_units(unit, u_unit),
        for_line=for_line,
    )
    return _find(grids, grids[0].file, describing, needs_u)


def say_which(grid: Grid, grids: Sequence[Grid], *, is_chosen: bool) -> None:
    if len(grids) > 1 and not is_chosen:
        caption = f": {grid.caption[:80]}" if grid.caption else "."
        notes.note("reading-table", "Reading {table}{caption}", table=grid.name, caption=caption)
    if rest := loose_end(grid, grids):
        notes.warn(
            "table-may-go-on",
            "{table} has no header, and may hold more of the results. It is not read.",
            table=rest.name,
        )


def results_from_frame(
    frame: Any,
    k: float | None = None,
    *,
    columns: Columns | None = None,
    has_reference: bool = False,
    unit: str | None = None,
    u_unit: str | None = None,
    needs_u: bool = True,
    period: str | None = None,
    for_line: bool = False,
) -> ResultsTable:
    """Read results from a Polars or pandas frame, a dict of columns or a list of rows."""
    texts = frame_as_texts(frame)
    rows = RowsOfColumns([[cells.name, *cells.to_list()] for cells in texts])
    grid = Grid("the frame", 1, rows, row_numbers=range(len(rows)), decimal=".")
    block = find_results(
        [grid], columns=columns, k=k, unit=unit, u_unit=u_unit, needs_u=needs_u, for_line=for_line
    )
    return read_found(block, has_reference, needs_u, period)


def frame_as_texts(frame: Any) -> pl.DataFrame:
    """Return the cells of a Polars or pandas frame with all their digits."""
    try:
        if hasattr(frame, "iloc"):  # Polars would need pyarrow to take a pandas frame.
            frame = frame.reset_index() if any(frame.index.names) else frame
            cells = frame.astype(object).where(frame.notna(), None)
            frame = {str(title): cells[title].tolist() for title in frame.columns}
        if isinstance(frame, pl.LazyFrame):
            frame = frame.collect()
        table = pl.DataFrame(frame, strict=False, infer_schema_length=None)
        table = table.with_columns(pl.col(pl.Datetime).dt.date())
        texts = table.select(pl.all().cast(pl.String).fill_null("").str.strip_chars())
    except (TypeError, ValueError, pl.exceptions.PolarsError) as error:
        raise InputError(
            "not-a-frame",
            "The results are not a table ({cause}). Give columns lab, value and u, all of one"
            " length.",
            cause=str(error).partition("\n")[0],
        ) from None
    if texts.is_empty():
        raise InputError("empty-frame", "The frame has no results. Add a row for each lab.")
    limits.check_size("the frame", *texts.shape)
    return texts


def _checked(columns: Columns | None, k: float | None) -> Columns:
    wanted = {role: column for role, column in (columns or {}).items() if column is not None}
    for role in wanted:
        if role not in ROLES:
            raise InputError(
                "no-such-role",
                '"{role}" is not a role of a column. The roles are {roles}.{hint}',
                role=role,
                roles=ROLES,
                hint=suggest(role, ROLES),
            )
    if k is not None and not 1 <= k <= LARGEST_K:
        raise InputError(not_a_factor(f"{k:g}").at(option("k")))
    return wanted


def _units(unit: str | None, u_unit: str | None) -> dict[str, str]:
    return {key: text for key, text in (("value", unit), ("u", u_unit)) if text}


def _merit(grid: Grid, outcome: Block | InputError) -> tuple[bool, bool, bool]:
    """Prefer results to the DoEs made from them, a row for each lab, and a header for labs."""
    roles = {column.role for column in find_layout(grid).columns}
    down = isinstance(outcome, InputError) or isinstance(outcome.settings["lab"].value, int)
    return "value" in roles or "difference" not in roles, down, "lab" in roles


def _find(
    grids: Sequence[Grid], name: str, describing: Callable[..., Block], needs_u: bool
) -> Block:
    """Describe the one table that holds results. One with uncertainties comes first."""
    try:
        return _only_block(grids, name, describing)
    except NotResultsError as error:
        if not needs_u:
            return _only_block(grids, name, partial(describing, needs_u=False))
        if error.fields.get("what") == "uncertainties":
            notes.note(
                "methods-without-u",
                "Results without uncertainties need {--method=algorithm-a}, mean or median.",
            )
        raise


def _only_block(grids: Sequence[Grid], name: str, describing: Callable[..., Block]) -> Block:
    if len(grids) == 1:
        return describing(grids[0])
    candidates: list[tuple[Grid, Block | InputError]] = []
    for grid in grids:
        try:
            candidates.append((grid, describing(grid, alone=False)))
        except NotResultsError:
            continue
        except InputError as error:
            candidates.append((grid, error))
    merits = [_merit(grid, outcome) for grid, outcome in candidates]
    best = [pair for pair, merit in zip(candidates, merits, strict=True) if merit == max(merits)]
    if not best:
        raise NotResultsError(
            "no-table-of-results",
            "None of the {count} tables in {file} has labs, values and uncertainties. See them with"
            " {$tables}, then give {--table}, and {--lab-column}, {--value-column} and {--u-column}"
            " as needed. For a table for each lab, use {$draft}.",
            count=len(grids),
            file=name,
        )
    if len(best) > 1:
        options = ["table", "page"] if grids[0].page else ["table"]
        raise InputError(
            "which-table",
            "{file} has {count} tables that could hold the results: {tables}. Choose with"
            " {options}; {$tables} shows them.",
            file=name,
            count=len(best),
            tables="; ".join(_as_choice(grid) for grid, _ in best[:12]),
            options=" or ".join(map(option, options)),
        )
    ((_, outcome),) = best
    if isinstance(outcome, InputError):
        raise outcome
    return outcome


def _as_choice(grid: Grid) -> str:
    page = f", page {grid.page}" if grid.page and grid.caption else ""
    return f"{grid.number} ({grid.caption[:50] or grid.part}{page})"


def read_found(
    block: Block, has_reference: bool, needs_u: bool, period: str | None
) -> ResultsTable:
    """Follow an inferred description as a recipe's would be followed."""
    if block.questions:
        raise InputError(block.questions[0])
    unsaid = {key: None for key, setting in block.settings.items() if setting.placeholder}
    table = block.description(**unsaid, repeats=True, skip=None, date=block.date_column)
    if has_reference and table.value.subtract:
        table = table.model_copy(
            update={"value": table.value.model_copy(update={"subtract": None})}
        )
    reader = Reader(Roster({}), needs_dates=False, needs_u=needs_u or table.is_complex)
    with each_note_once():
        for message in block.notes:
            notes.note(message)
        for message in block.warnings:
            notes.warn(message)
        results = reader.read([block.grid], table, "measured", "")
        limits.check(block.grid.name, len({lab for lab, _ in reader.entries}), limits.LABS, "labs")
        has_reference = has_reference or table.reference is not None
        weighted = [False] * len(results.include) if has_reference else results.include
        plausibility.check_zeros(results, weighted)
        say_left_out(reader.left_out, expect_all=True)
        periods = _unwrapped(reader, results, period)
        plausibility.warn_of_slips(reader)
        plausibility.warn_of_repeats(reader, results, results.include)
        if not has_reference:
            plausibility.warn_of_remarks(results, results.include)
        if block.kind == "degrees":
            plausibility.warn_of_lost_signs(results)
    frame = _as_frame(reader, results).with_columns(pl.Series("period", periods, pl.Float64))
    return ResultsTable(frame, block.grid.name, table)


def _unwrapped(reader: Reader, results: Results, period: str | None) -> Sequence[float | None]:
    """Bring phases into one turn, and return each row's period in its unit."""
    if period is None:
        angles.warn_of_wraps(reader)
        return [None] * len(results.places)
    try:
        if results.measures.companions:
            raise InputError("period-unfit", "a line and complex results take no period.")
        periods = {unit: angles.period_in(period, unit) for unit in set(results.measures.units)}
    except InputError as error:
        raise InputError(error.message.at(option("period"))) from None
    angles.unwrap(reader, periods.__getitem__)
    return [periods[unit] for unit in results.measures.units]


def _as_frame(reader: Reader, results: Results) -> pl.DataFrame:
    measures, count = results.measures, len(results.places)
    places, entries = pl.Series(np.array(results.places)), pl.Series(np.array(results.entries))
    artefacts = [artefact for artefact, _ in reader.places]
    labels = [reader.points[place].label for place in reader.places]
    points = _point_names(artefacts, labels, results)
    labs = [reader.roster.spelling(lab) for lab, _ in reader.entries]
    rows = results.cells["value"].joined(Cells.row_numbers)
    dates = results.date_texts
    if any(results.dates):
        dates = [day.isoformat() if day else None for day in results.dates]
    absent = np.full(count, np.nan)
    reference, reference_u = measures.reference or (absent, absent)
    below, above = measures.interval or (absent, absent)
    return pl.DataFrame(
        {
            "point": _texts(points).gather(places),
            "lab": pl.Series(labs).gather(entries),
            "value": measures.value,
            "u": pl.Series(measures.u, nan_to_null=True),
            "unit": _texts([unit.text for unit in measures.units]),
            "include": pl.Series(results.include, dtype=pl.Boolean),
            "dof": pl.Series(results.dof, dtype=pl.Float64),
            "date": pl.Series(dates, dtype=pl.String),
            "row": pl.Series(rows, dtype=pl.Int64),
            "artefact": _texts(artefacts).gather(places),
            "own_reference": pl.Series(reference, nan_to_null=True),
            "own_reference_u": pl.Series(reference_u, nan_to_null=True),
            "u_neg": pl.Series(below / measures.k, nan_to_null=True),
            "u_pos": pl.Series(above / measures.k, nan_to_null=True),
            **{name: companion.values for name, companion in measures.companions.items()},
        }
    )


def _texts(texts: Sequence[str]) -> pl.Series:
    """Return a column in which an empty text is null."""
    return pl.Series([text or None for text in texts], dtype=pl.String)


def _point_names(
    artefacts: Sequence[str], labels: Sequence[str], results: Results
) -> Sequence[str]:
    """Join artefacts and points in the order of their columns. A lab's own artefact is none."""
    if results.measures.reference or results.table.response or not any(artefacts):
        return labels
    point, artefact = (results.segments[0].get(key) for key in ("point", "artefact"))
    if point and artefact and point.column_number < artefact.column_number:
        pairs = zip(labels, artefacts, strict=True)
    else:
        pairs = zip(artefacts, labels, strict=True)
    return [", ".join(filter(None, names)) for names in pairs]
