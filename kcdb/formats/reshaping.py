"""Tables that are laid out to fit a page, put back into one row for each result."""

from dataclasses import replace

from kcdb.formats.grid import Grid
from kcdb.vocabulary.header_words import read_heading
from kcdb.vocabulary.numbers import looks_numeric


def unfolded(grid: Grid) -> Grid:
    """Stack the halves (or thirds) of a table that stand side by side under the same header.

    Halves that list the same labs are different measurements, and stay as they are.
    """
    for top, header in enumerate(grid.rows[:10]):
        filled = [at for at, cell in enumerate(header) if cell]
        if len(filled) < 4 or any(map(looks_numeric, header)):
            continue
        starts = [at for at in filled if header[at] == header[filled[0]]]
        if len(starts) < 2 or read_heading(header[filled[0]]).role not in ("lab", "point"):
            continue
        width = max(at for at in filled if at < starts[1]) - starts[0] + 1
        if width < 2 or len({tuple(header[at : at + width]) for at in starts}) > 1:
            continue
        if len(filled) != len(starts) * sum(at < starts[1] for at in filled):
            continue
        first = next(
            (at for at in range(top, len(grid.rows)) if any(map(looks_numeric, grid.rows[at]))),
            len(grid.rows),
        )
        over = [row for row in grid.rows[:first] if any(row[starts[1] :])]
        if any(len({tuple(row[at : at + width]) for at in starts}) > 1 for row in over):
            return grid
        keys = [{row[at] for row in grid.rows[first:]} - {""} for at in starts]
        if 2 * len(keys[0] & keys[1]) > len(keys[1]):
            return grid
        spots = [(row, starts[0]) for row in range(first)]
        spots += [
            (row, at)
            for at in starts
            for row in range(first, len(grid.rows))
            if any(grid.rows[row][at : at + width])
        ]
        return replace(
            grid,
            rows=[grid.rows[row][at : at + width] for row, at in spots],
            row_numbers=[grid.row_number(row) for row, _ in spots],
            shifts=[at for _, at in spots],
        )
    return grid


def has_labs_across(grid: Grid) -> bool:
    """Whether a table has a column for each lab, and rows for its value and uncertainty."""
    if len(grid.rows) > 50:
        return False
    titles = {read_heading(row[0]).role for row in grid.rows if sum(map(bool, row)) > 1}
    return {"value", "uncertainty"} <= titles


def transposed(grid: Grid) -> Grid:
    """Turn a table, so that row N becomes column N. Titles and notes are left behind."""
    rows = [row if sum(map(bool, row)) > 1 else [""] * grid.width for row in grid.rows]
    return replace(
        grid,
        rows=list(zip(*rows, strict=True)),
        row_numbers=range(1, grid.width + 1),
        row_word="column",
        turned_from=[grid.row_number(at) for at in range(len(rows))],
    )
