"""Warnings about results that can be read, but look like a slip."""

from collections.abc import Iterator

import polars as pl

from kcdb import notes
from kcdb.formats.columns import Layout
from kcdb.tables.body import Body, warn_each
from kcdb.vocabulary.numbers import out_of_line, uncertainties_out_of_line
from kcdb.vocabulary.typography import quoted
from kcdb.vocabulary.units.parsing import unit_in_header


def warn_of_doubts(body: Body, results: pl.DataFrame) -> None:
    """Warn of numbers far from the others at their point, and of labs that count twice."""
    size = pl.col("value").abs()
    points = results.with_row_index().group_by("point", maintain_order=True)
    summary = points.agg(
        low=size.min(), high=size.max(), u_low=pl.col("u").min(), u_high=pl.col("u").max()
    )
    wide = summary.filter(
        (pl.col("high") >= 8 * pl.col("low")) | (pl.col("u_high") >= 50 * pl.col("u_low"))
    )
    if not wide.is_empty():
        warn_each(_out_of_line(body, results, wide["point"]), "numbers out of line")
    warn_each(_counted_twice(body, results), "labs that count twice")


def warn_of_loose_units(layout: Layout) -> None:
    """Warn if extraction ran a header's units together, so that no column has them."""
    grid = layout.grid
    for at in range(layout.body[0] if layout.body and grid.row_word == "line" else 0):
        first, *others = grid.rows[at]
        units = {unit_in_header(f"x [{word.strip('()[]')}]") for word in first.split()} - {None}
        if len(units) > 1 and not any(others):
            notes.warn(
                f"{grid.place(at, 0)}: the units in {quoted(first)} cannot be matched to columns,"
                " so values and uncertainties are taken to be in the same unit."
            )


def _out_of_line(body: Body, results: pl.DataFrame, points: pl.Series) -> Iterator[str]:
    value = body.choice.single["value"]
    uncertainty = body.choice.single.get("uncertainty", value)
    x, u = pl.col("value"), pl.col("u")
    ratio, centre = x.abs() / x.abs().median(), x.median()
    far = ~ratio.is_between(1 / 8, 8, "none") & ((x - centre).abs().median() < 0.2 * centre.abs())
    # This narrows a large file down to the points that are worth a look in Python.
    groups = (
        results.with_row_index()
        .filter(pl.col("point").is_in(points.implode(), nulls_equal=True))
        .group_by("point", maintain_order=True)
        .agg("index", x, u, odd=(far | (ratio > 300) | ((u / u.median()).log().abs() > 3.9)).any())
        .filter("odd")
    )
    for _, rows, values, sizes, _ in groups.iter_rows():
        for column, what, found in (
            (value, "value", out_of_line(values, sizes)),
            (uncertainty, "uncertainty", uncertainties_out_of_line(sizes)),
        ):
            for row in (rows[at] for at in found):
                yield (
                    f"{body.place(row, column)}: the {what} of {results['lab'][row]},"
                    f" {quoted(body.text(column)[row])}, is far out of line with the others."
                    " Check its decimal mark and its unit."
                )


def _counted_twice(body: Body, results: pl.DataFrame) -> Iterator[str]:
    counted = results.filter("include")
    keys = counted["lab"].hash(1) ^ counted["point"].hash(2)
    if keys.n_unique() == len(keys):
        return
    grid = body.choice.layout.grid
    groups = counted.group_by("point", "lab", maintain_order=True).agg("row")
    for point, lab, rows in groups.filter(pl.col("row").list.len() > 1).iter_rows():
        yield (
            f"{grid.name}: {lab} has {len(rows)} results{f' at {point}' if point else ''}"
            f" ({grid.row_word}s {', '.join(map(str, rows[:6]))}), and each counts in the reference"
            ' value as if independent. Add a column "include" to choose one, or give'
            " --point-column if they are for different points."
        )
