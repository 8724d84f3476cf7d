"""Where a table's header ends, and what kind of cells each column holds."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from kcdb.formats.grid import Grid
from kcdb.vocabulary.header_words import Heading, read_heading, stated_k, words
from kcdb.vocabulary.headers import any_unit_in_header, unit_in_header
from kcdb.vocabulary.numbers import is_limit, is_missing, looks_like_result, looks_numeric

# A layout is judged on this many rows, so that a large file costs no more than a small one.
SAMPLE = 2000
_MAIN_ROLES = {"lab", "value", "uncertainty", "difference", "k", "point"}
_SCALE = re.compile(r"\$?[×x*·/]? ?10")
_WITH_UNCERTAINTY = re.compile(
    r"[0-9].*(?:±|\+/?-)|[0-9] ?\([0-9]|[0-9].*(?:\+.*[-−]|[-−].*\+) ?[0-9]"
)


@dataclass(frozen=True)
class Column:
    index: int
    heading: Heading
    parts: tuple[str, ...]  # its header cells, from the top
    cells: tuple[str, ...]  # its body, as far as the sample goes
    numeric: bool

    @property
    def role(self) -> str:
        return self.heading.role

    @property
    def has_uncertainty(self) -> bool:
        """Whether its cells are like 7062(4) or 1.2 ± 0.3."""
        return self.numeric and any(map(_WITH_UNCERTAINTY.search, self.cells[:20]))

    def __str__(self) -> str:
        title = f' ("{self.heading.text}")' if self.heading.text else ""
        return f"column {self.index + 1}{title}"


@dataclass(frozen=True)
class Layout:
    grid: Grid
    header: range  # its rows, counted from 0; the body follows
    columns: list[Column]
    body: list[int]  # the sampled rows that hold numbers

    @property
    def remarks(self) -> str:
        """The caption, the title rows and the notes below."""
        rows = self.grid.rows
        below = rows[self.body[-1] + 1 : self.body[-1] + 20] if self.body else []
        around = [*rows[: self.header.start], *below]
        return " ".join([self.grid.caption, *(cell for row in around for cell in row if cell)])


def is_number(cell: str) -> bool:
    """Whether a cell is a number, and not a scale such as 10⁻⁶ under a header."""
    return looks_numeric(cell) and not (_SCALE.match(cell) and unit_in_header(cell))


def is_result(cell: str) -> bool:
    """Whether a cell is a number, or a result in a form that extraction does not know."""
    return is_number(cell) or (not looks_numeric(cell) and looks_like_result(cell))


def header_score(row: Sequence[str]) -> int:
    """Count the main roles that a row's cells name."""
    return len({read_heading(cell).role for cell in row if cell} & _MAIN_ROLES)


def is_data(row: Sequence[str], counts: Callable[[str], bool] = is_number) -> bool:
    """Whether the row has more numbers than a header has: at most a nominal value or two."""
    numbers = [cell for cell in row if cell and counts(cell)]
    if not numbers or sum(map(bool, row)) < 2:
        return False
    return header_score(row) < 2 or 2 * len(numbers) >= sum(map(bool, row))


def _main_header_row(rows: Sequence[Sequence[str]]) -> int | None:
    """Return the row that names the most roles, among those above the first run of numbers."""
    best_score, best_row = 0, None
    for at, row in enumerate(rows[:200]):
        if is_data(row, is_result):
            # Lines such as "Nominal value; 20" may stand above the header.
            if best_score >= 2:
                break
        elif sum(map(bool, row)) >= 2:
            score = header_score(row)
            if score > best_score:
                best_score, best_row = score, at
    return best_row


def _heading(parts: Sequence[str], own: int) -> Heading:
    """Read a header that may take several rows. ``parts[own:]`` are from the main row down."""
    lower = [part for part in dict.fromkeys(parts[own:]) if part]
    every = [part for part in dict.fromkeys(parts) if part]
    readings = [" ".join(lower), *lower, " ".join(every), *reversed(every)]
    headings = [read_heading(text) for text in readings]
    heading = next((heading for heading in headings if heading.role), headings[0])
    # Under "Uncertainty", the lowest row tells u from U, and both from k and from a component.
    last = read_heading(lower[-1] if lower else "")
    if heading.role == "uncertainty" and (
        last.role in ("k", "dof", "other") or (last.kind and not heading.kind)
    ):
        heading = replace(last, relative=last.relative or heading.relative)
    elif (heading.role, heading.rank) == ("lab", 1) and last.role in ("value", "uncertainty"):
        heading = last  # "Lab 2" above it names one lab
    unit = next(filter(None, map(any_unit_in_header, reversed(every))), heading.unit)
    # A lone letter under a header is its unit, though it would not be one as a header.
    if unit is None and len(lower) > 1:
        unit = any_unit_in_header(f"x [{lower[-1]}]")
    factors = stated_k(" ".join(lower)) or stated_k(" ".join(every))
    return replace(
        heading,
        text=" ".join(lower or every),
        unit=unit,
        k=min(factors) if len(factors) == 1 else None,
    )


def find_layout(grid: Grid) -> Layout:
    """Find the header rows and read each column's header."""
    rows = grid.rows[:SAMPLE]
    main_row = _main_header_row(rows)
    start = 0 if main_row is None else main_row + 1
    first = next((at for at in range(start, len(rows)) if is_data(rows[at], is_result)), len(rows))
    if main_row is None:
        above = [at for at in range(first) if sum(map(bool, rows[at])) >= 2]
        main_row = above[-1] if above else first
        while main_row - 1 in above and first - main_row < 3:
            main_row -= 1
    end = min(main_row + 1, first)
    lab = None
    if end > main_row:
        lab = next((at for at, cell in enumerate(rows[main_row]) if _names_labs(cell)), None)
    while end < first and _continues_header(rows[end], rows[main_row], lab):
        end += 1
    top = main_row
    while top > max(0, main_row - 3) and _stands_over(rows[top - 1]):
        top -= 1
    body = [at for at in range(first, len(rows)) if any(map(looks_like_result, rows[at]))]
    columns = []
    for index in range(grid.width):
        parts = tuple(rows[at][index] for at in range(top, end))
        cells = tuple(rows[at][index] for at in body)
        filled = [cell for cell in cells[:100] if not (is_missing(cell) or is_limit(cell))]
        numeric = 2 * sum(map(looks_like_result, filled)) >= len(filled) > 0
        columns.append(Column(index, _heading(parts, main_row - top), parts, cells, numeric))
    return Layout(grid, range(top, end), columns, body)


def loose_end(grid: Grid, grids: Sequence[Grid]) -> Grid | None:
    """Return the next table if it could be the rest of this one: as wide, but with no header."""
    if grid.number >= len(grids):
        return None
    after = grids[grid.number]  # since tables are numbered from 1
    alike = after.width == grid.width and after.part.startswith("table")
    headed = any(header_score(row) > 1 for row in after.rows[:8])
    return after if alike and not headed and any(map(is_data, after.rows[:2])) else None


def _names_labs(cell: str) -> bool:
    return read_heading(cell).role == "lab"


def _continues_header(row: Sequence[str], main_row: Sequence[str], lab: int | None) -> bool:
    """Tell a row of units or sub-headers from a first result that is missing or spoilt."""
    if any(map(is_limit, row)):
        return False
    if lab is not None and row[lab] and words(row[lab]) != words(main_row[lab]):
        under = (
            cell
            for cell, title in zip(row, main_row, strict=True)
            if read_heading(title).role != "unit"
        )
        return any(map(unit_in_header, under)) or read_heading(row[lab]).rank == 2
    return not any(re.match(r"[-+−]?[0-9]+[.,][0-9]+$", cell) for cell in row)


def _stands_over(row: Sequence[str]) -> bool:
    """Tell the upper part of a header from a title, which starts at the left and stands alone."""
    return any(row[1:]) and not any(re.fullmatch(r"[-+−]?[0-9.,]+", cell) for cell in row[1:2])
