"""A table of labs' results, from a file or a frame, ready to be evaluated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from kcdb import notes
from kcdb.errors import InputError, suggest
from kcdb.formats import limits
from kcdb.formats.columns import SAMPLE, find_layout, loose_end
from kcdb.formats.files import read_bytes, read_grids, selected
from kcdb.formats.grid import Grid
from kcdb.formats.reshaping import transposed, unfolded
from kcdb.formats.text.large_csv import split_large
from kcdb.tables import labels
from kcdb.tables.body import Body
from kcdb.tables.column_roles import ROLES, Choice, NotResultsError, choose
from kcdb.tables.coverage import LARGEST_K
from kcdb.tables.doubts import warn_of_doubts, warn_of_loose_units
from kcdb.tables.measures import degrees_of_freedom, measures
from kcdb.vocabulary.numbers import Mark

Columns = Mapping[str, str | int]


@dataclass(frozen=True)
class ResultsTable:
    """Results with standard uncertainties, and one unit at each point."""

    frame: pl.DataFrame  # point, lab, value, u, unit, include, dof, date, row
    source: str  # "report.pdf, table 6 (page 11)"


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
) -> ResultsTable:
    """Find the results in a file, given by its path or its content.

    ``table`` is a number from ``kcdb tables`` or a sheet's name. ``columns`` maps roles to a
    header or a number from 1. ``k`` is the coverage factor where the table states none.

    >>> read_results(b"NMI;x / g;U / mg\\nA;1,0021;0,8\\nB;1,0024;0,6", k=2).frame["u"].to_list()
    [0.0004, 0.0003]
    """
    wanted, mark = _checked(columns, k, decimal)
    data = source if isinstance(source, bytes) else read_bytes(source)
    name = name or ("the file" if isinstance(source, bytes) else str(source))
    if not encoding and table in (None, 1) and not page and (large := split_large(data, name)):
        grid, cells = large
        return _from_cells(grid, cells, wanted, k, mark)
    grids = read_grids(data, name, encoding=encoding)
    choice = _find(selected(grids, name, table, page), name, wanted)
    if len(grids) > 1 and table is None:
        grid = choice.layout.grid
        notes.note(f"Reading {grid.name}{f': {grid.caption[:80]}' if grid.caption else '.'}")
    if rest := loose_end(choice.layout.grid, grids):
        notes.warn(f"{rest.name} has no header, and may hold more of the results. It is not read.")
    return _read(Body.of_grid(choice, mark), k)


def results_from_frame(
    frame: Any, k: float | None = None, *, columns: Columns | None = None
) -> ResultsTable:
    """Read results from a Polars or pandas frame, a dict of columns or a list of rows."""
    wanted, _ = _checked(columns, k, None)
    try:
        if hasattr(frame, "iloc"):  # Polars would need pyarrow to take a pandas frame.
            frame = {str(title): frame[title].tolist() for title in frame.columns}
        if isinstance(frame, pl.LazyFrame):
            frame = frame.collect()
        given = pl.DataFrame(frame, strict=False, infer_schema_length=None)
        texts = given.select(pl.all().cast(pl.String).fill_null("").str.strip_chars())
    except (TypeError, ValueError, pl.exceptions.PolarsError) as error:
        raise InputError(
            f"The results are not a table ({str(error).splitlines()[0]}). Give columns lab, value"
            " and u, all of one length."
        ) from None
    if texts.is_empty():
        raise InputError("The frame has no results. Add a row for each lab.")
    rows = [texts.columns, *texts.head(SAMPLE).rows()]
    grid = Grid("the frame", 1, rows, row_numbers=range(len(texts) + 1), decimal=".")
    texts.columns = [str(index) for index in range(texts.width)]
    cells = pl.concat([pl.DataFrame([rows[0]], texts.schema, orient="row"), texts])
    return _from_cells(grid, cells, wanted, k, None)


def _checked(
    columns: Columns | None, k: float | None, decimal: str | None
) -> tuple[Columns, Mark | None]:
    wanted = {role: column for role, column in (columns or {}).items() if column is not None}
    for role in wanted:
        if role not in ROLES:
            raise InputError(
                f'"{role}" is not a role of a column. The roles are {", ".join(ROLES)}.'
                + suggest(role, ROLES)
            )
    if k is not None and not 1 <= k <= LARGEST_K:
        raise InputError(f"--k {k:g} is not a coverage factor, which is 1 or more and usually 2.")
    marks: dict[str | None, Mark | None] = {
        None: None,
        ".": ".",
        ",": ",",
        "point": ".",
        "comma": ",",
    }
    if decimal not in marks:
        raise InputError(f'--decimal is "." or ",", not "{decimal}".')
    return wanted, marks[decimal]


def _choose(grid: Grid, wanted: Columns, alone: bool) -> Choice:
    layout = find_layout(unfolded(grid))
    try:
        return choose(layout, wanted, alone=alone)
    except NotResultsError:
        if turned := transposed(grid):
            return choose(find_layout(turned), wanted, alone=alone)
        raise


def _merit(grid: Grid) -> tuple[bool, bool]:
    """Prefer results to the degrees of equivalence made from them, and a table that names labs."""
    roles = {column.role for column in find_layout(grid).columns}
    return "value" in roles or "difference" not in roles, "lab" in roles


def _find(grids: Sequence[Grid], name: str, wanted: Columns) -> Choice:
    """Return the one table that holds results."""
    if len(grids) == 1:
        return _choose(grids[0], wanted, True)
    found: list[tuple[Grid, Choice | InputError]] = []
    for grid in grids:
        try:
            found.append((grid, _choose(grid, wanted, False)))
        except NotResultsError:
            continue
        except InputError as error:
            found.append((grid, error))
    merits = [_merit(grid) for grid, _ in found]
    found = [one for one, merit in zip(found, merits, strict=True) if merit == max(merits)]
    if not found:
        raise InputError(
            f"None of the {len(grids)} tables in {name} has labs, values and uncertainties as"
            " columns. See them with `kcdb tables`, then give --table, and --lab-column,"
            " --value-column and --u-column as needed. For labs across the top, use `kcdb draft`."
        )
    if len(found) > 1:
        listed = "; ".join(
            f"{grid.number} ({grid.caption[:50] or grid.part}"
            f"{f', page {grid.page}' if grid.page and grid.caption else ''})"
            for grid, _ in found[:12]
        )
        raise InputError(
            f"{name} has {len(found)} tables that could hold the results: {listed}. Choose with"
            f" --table{' or --page' if grids[0].page else ''}; `kcdb tables` shows them."
        )
    if isinstance(found[0][1], InputError):
        raise found[0][1]
    return found[0][1]


def _from_cells(
    grid: Grid, cells: pl.DataFrame, wanted: Columns, k: float | None, mark: Mark | None
) -> ResultsTable:
    """Read a table whose grid holds only its first rows."""
    limits.check_size(grid.name, *cells.shape)
    choice = choose(find_layout(grid), wanted, alone=True)
    frame = cells.with_row_index("at").slice(choice.layout.header.stop)
    return _read(Body(choice, frame, mark), k)


def _read(body: Body, k: float | None) -> ResultsTable:
    choice, grid = body.choice, body.choice.layout.grid
    if choice.inferred:
        roles = [*choice.single.items(), *(("point", column) for column in choice.points)]
        notes.note("Read " + ", ".join(f"{role} from {column}" for role, column in roles) + ".")
    warn_of_loose_units(choice.layout)
    body = body.results_only()
    labs, points = labels.labs_and_points(body)
    values, sizes, units = measures(body, points, k)
    at, numbers = body.frame["at"].cast(pl.Int64), grid.row_numbers
    frame = pl.DataFrame(
        {
            "point": points,
            "lab": labs,
            "value": values,
            "u": sizes,
            "unit": units,
            "include": labels.included(body),
            "dof": degrees_of_freedom(body),
            "date": labels.dates(body),
            "row": at + numbers.start
            if isinstance(numbers, range)
            else pl.Series(list(numbers), dtype=pl.Int64).gather(at),
        }
    )
    warn_of_doubts(body, frame)
    return ResultsTable(frame, grid.name)
