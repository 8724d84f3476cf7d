"""A frame of results as the arrays that the estimators take, grouped by point.

A reference value that is given is attached here. It is two numbers, one lab's results, or a column
of the table.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np
import polars as pl

from kcdb.equivalence.intervals import whole_periods
from kcdb.errors import InputError, suggest
from kcdb.stats.sample import Flags, Floats, Indices

MOST_NAMED = 8
Reference = tuple[float, float] | str


@dataclass(frozen=True)
class Points:
    """Results in their file's order, and where each point's results stand among them."""

    frame: pl.DataFrame
    x: Floats
    u: Floats
    include: Flags
    dof: Floats
    groups: list[Indices]
    """One (points, n) array of row numbers for each number n of results that a point has."""

    def name(self, row: int) -> str:
        """Return " at <point>" for use in a sentence, or nothing if the file has no points."""
        return at(self.frame["point"][int(row)])

    def names(self, rows: Indices) -> str:
        """Return the same for the points of several rows, of which it names the first few."""
        names = self.frame["point"].gather(np.sort(rows))
        if names.null_count() == len(names):
            return ""
        return at(first_few(names.fill_null("the unnamed point"), len(names)))


def first_few(names: Iterable[str], count: int) -> str:
    """List the first few of ``count`` names."""
    text = ", ".join(islice(names, MOST_NAMED))
    return text if count <= MOST_NAMED else f"{text} and {count - MOST_NAMED} more"


def at(point: str | None) -> str:
    """Return " at <point>", or nothing for a point without a name."""
    return "" if point is None else f" at {point}"


def group_by_point(results: pl.DataFrame) -> Points:
    """Group the rows of a table that has one unit at each point."""
    numbered = results.select("point", index=pl.int_range(pl.len()))
    points = numbered.group_by("point", maintain_order=True).agg("index")
    sizes = points["index"].list.len()
    groups = [
        points["index"].filter(sizes == size).list.to_array(size).to_numpy().astype(np.intp)
        for size in sizes.unique().sort()
    ]
    x, u, include, dof = (results[name].to_numpy() for name in ("value", "u", "include", "dof"))
    return Points(results, x, u, include, dof, groups)


def has_own_references(results: pl.DataFrame) -> bool:
    """Tell whether the table gives a reference value for each lab's own artefact."""
    return results["own_reference"].count() > 0


def attach_reference(results: pl.DataFrame, reference: Reference | None) -> pl.DataFrame:
    """Add ``given`` and ``given_u``, if there is such a value.

    ``is_given`` marks the rows that it comes from, and ``is_own`` says that each row has its own.
    """
    results = results.with_columns(is_given=pl.lit(False), is_own=pl.lit(False))
    if reference is None:
        if not has_own_references(results):
            return results
        return results.with_columns(
            given="own_reference", given_u="own_reference_u", is_own=pl.lit(True)
        )
    if isinstance(reference, str):
        return _from_lab(results, reference)
    try:
        value, u = map(float, reference)
    except (TypeError, ValueError):
        raise InputError(
            "reference-not-a-pair",
            "The reference {given!r} is neither a lab's name nor a pair of numbers. "
            "Give (value, standard uncertainty).",
            given=reference,
        ) from None
    count = results["point"].n_unique()
    if count > 1:
        raise InputError(
            "reference-of-one-point",
            "There are {count} points, and {--reference} gives the value of one. Add a row with "
            'the reference value at each point, under a name such as "given", and pass that name '
            "as {--reference-lab}.",
            count=count,
        )
    turns = whole_periods(pl.col("value").median() - value, pl.col("period"))
    return results.with_columns(given=value + turns, given_u=pl.lit(u))


def _from_lab(results: pl.DataFrame, lab: str) -> pl.DataFrame:
    chosen = pl.col("lab").str.to_lowercase() == lab.strip().lower()
    counts = results.group_by("point", maintain_order=True).agg(chosen.sum(), pl.len())
    if not counts["lab"].sum():
        hint = suggest(lab, results["lab"].unique()) or (
            " A row with a summary's name, such as KCRV or reference, is not read: rename it."
        )
        raise InputError(
            "no-reference-lab",
            "{--reference-lab} is {lab}, but no result is from that lab.{hint}",
            lab=lab,
            hint=hint,
        )
    for point, count, size in counts.iter_rows():
        if count != 1:
            raise InputError(
                "reference-lab-count",
                "{lab} has {count} results{where}. As the reference it needs exactly one.",
                lab=lab,
                count=count,
                where=at(point),
            )
        if size == 1:
            raise InputError(
                "reference-lab-alone",
                "Only {lab} has a result{where}. Add another lab's.",
                lab=lab,
                where=at(point),
            )
    return results.with_columns(
        given=pl.col("value").filter(chosen).first().over("point"),
        given_u=pl.col("u").filter(chosen).first().over("point"),
        is_given=chosen,
    )
