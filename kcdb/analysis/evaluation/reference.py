"""A reference value that is given: two numbers, one lab's results, or a column of the table."""

import polars as pl

from kcdb.analysis.evaluation.points import at
from kcdb.errors import InputError, suggest

Reference = tuple[float, float] | str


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
    if (count := results["point"].n_unique()) > 1:
        raise InputError(
            "reference-of-one-point",
            "There are {count} points, and {--reference} gives the value of one. Add a row with "
            'the reference value at each point, under a name such as "given", and pass that name '
            "as {--reference-lab}.",
            count=count,
        )
    return results.with_columns(given=pl.lit(value), given_u=pl.lit(u))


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
