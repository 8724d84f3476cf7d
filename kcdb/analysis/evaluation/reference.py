"""A reference value that is given from outside: two numbers, or one lab's results."""

import polars as pl

from kcdb.analysis.evaluation.points import at
from kcdb.errors import InputError, suggest

Reference = tuple[float, float] | str


def attach_reference(results: pl.DataFrame, reference: Reference) -> pl.DataFrame:
    """Add the columns ``given`` and ``given_u``, and ``is_given`` on the rows they come from."""
    if isinstance(reference, str):
        return _from_lab(results, reference)
    try:
        value, u = map(float, reference)
    except (TypeError, ValueError):
        raise InputError(
            f"The reference {reference!r} is neither a lab's name nor a pair of numbers. "
            "Give (value, standard uncertainty)."
        ) from None
    if (count := results["point"].n_unique()) > 1:
        raise InputError(
            f"There are {count} points, and --reference gives the value of one. Add a row with "
            'the reference value at each point, under a name such as "given", and pass that name '
            "as --reference-lab."
        )
    return results.with_columns(given=pl.lit(value), given_u=pl.lit(u), is_given=pl.lit(False))


def _from_lab(results: pl.DataFrame, lab: str) -> pl.DataFrame:
    chosen = pl.col("lab").str.to_lowercase() == lab.strip().lower()
    counts = results.group_by("point", maintain_order=True).agg(chosen.sum(), pl.len())
    if not counts["lab"].sum():
        hint = suggest(lab, results["lab"].unique()) or (
            " A row with a summary's name, such as KCRV or reference, is not read: rename it."
        )
        raise InputError(f"--reference-lab is {lab}, but no result is from that lab.{hint}")
    for point, count, size in counts.iter_rows():
        if count != 1:
            raise InputError(
                f"{lab} has {count} results{at(point)}. As the reference it needs exactly one."
            )
        if size == 1:
            raise InputError(f"Only {lab} has a result{at(point)}. Add another lab's.")
    return results.with_columns(
        given=pl.col("value").filter(chosen).first().over("point"),
        given_u=pl.col("u").filter(chosen).first().over("point"),
        is_given=chosen,
    )
