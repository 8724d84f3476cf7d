"""``kcdb.evaluate``: a reference value and degrees of equivalence from one table, with no store."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal

import polars as pl

from kcdb.analysis.evaluation.methods import check_choice, evaluate_results, needs_uncertainties
from kcdb.errors import InputError
from kcdb.stats.conventions import Convention
from kcdb.stats.estimators import DEFAULT
from kcdb.stats.methods import CALIBRATION
from kcdb.tables.evaluation_input import ResultsTable, read_results, results_from_frame
from kcdb.vocabulary.paths import local_path


def evaluate(
    source: str | os.PathLike[str] | bytes | pl.DataFrame,
    method: str | None = None,
    *,
    reference: tuple[float, float] | str | None = None,
    pairs: bool = False,
    between_lab: bool = True,
    leave_one_out: bool = False,
    coverage: float | None = None,
    bootstrap: bool = False,
    replicates: int | None = None,
    seed: int = 1,
    k: float | None = None,
    name: str | None = None,
    table: int | str | None = None,
    page: int | None = None,
    columns: Mapping[str, str | int] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    inside: Literal["correlated", "independent"] = "correlated",
    max_rows: int | None = None,
    unit: str | None = None,
    u_unit: str | None = None,
    period: str | float | None = None,
) -> pl.DataFrame:
    """Return the rows of ``kcdb evaluate``: one for each result, or for each pair.

    Args:
        source: A file's path, a file's bytes, or a frame with columns lab, value and u.
        method: An estimator's name, "calibration-line" or "all". The default is the weighted
            mean, or the reference value that is given, or those in a column of the table.
        reference: An outside value as (value, standard uncertainty), or the lab that gives it.
        pairs: Compare each lab with each other, in place of the reference value.
        between_lab: Whether a degree of equivalence includes the between-lab variance.
        leave_one_out: Compare each lab with the reference value of the others.
        coverage: The probability that U covers, given the degrees of freedom. Without it k = 2,
            or 0.95 for the bootstrap.
        bootstrap: Simulate the uncertainties, using the degrees of freedom.
        replicates: The number of draws for the bootstrap and the median.
        seed: The start of the random draws.
        k: The coverage factor of the uncertainties in the source.
        name: The file name that goes with bytes.
        table: Which table of the file to read: its number from 1, or a sheet's name.
        page: Which page of a PDF to read, from 1.
        columns: The header or number of a role's column, such as ``{"value": "Activity"}``.
        decimal: The file's decimal mark, "." or ",".
        encoding: The file's text encoding.
        inside: "independent" gives u²(d) = u² + u²(ref) also to results in the reference value.
        max_rows: Refuse, before any fit, an answer that would have more rows than this.
        unit: The unit of the values, in place of what their header says.
        u_unit: That of the uncertainties. A fraction may say how it is meant: "% rel" or "% abs".
        period: What the values repeat with, such as "360 deg" for phases.

    Raises:
        InputError: The source or a choice cannot be used. The message names the fix.

    >>> results = pl.DataFrame({"lab": ["A", "B"], "value": [10.0, 15.0], "u": [3.0, 4.0]})
    >>> evaluate(results).select(pl.col("reference", "d", "expanded_u").round(9)).rows()
    [(11.8, -1.8, 3.6), (11.8, 3.2, 6.4)]
    """
    shared: dict[str, Any] = {"k": k, "columns": columns, "unit": unit, "u_unit": u_unit}
    if isinstance(source, str | os.PathLike | bytes):
        file = source if isinstance(source, bytes) else local_path(source)
        shared |= {"name": name, "table": table, "page": page, "decimal": decimal}
        read = partial(read_results, file, **shared, encoding=encoding)
    elif any(option is not None for option in (table, page, decimal, encoding)):
        raise InputError(
            "options-need-a-file",
            "{--table}, {--page}, {--decimal} and {--encoding} describe a file. Leave them out.",
        )
    else:
        read = partial(results_from_frame, source, **shared)
    convention = Convention(
        DEFAULT, between_lab, leave_one_out, coverage, bootstrap, seed, replicates, inside
    )
    return evaluate_read(read, method, convention, reference, pairs, max_rows, period)


def evaluate_read(
    read: Callable[..., ResultsTable],
    method: str | None,
    convention: Convention,
    reference: tuple[float, float] | str | None,
    pairs: bool,
    max_rows: int | None,
    period: str | float | None,
) -> pl.DataFrame:
    """Evaluate the results that ``read`` gives. It is told what the method needs of them."""
    check_choice(method, reference is not None)
    needs_u = pairs or convention.leave_one_out or convention.bootstrap
    results = read(
        has_reference=reference is not None,
        needs_u=needs_u or needs_uncertainties(method),
        period=None if period is None else str(period),
        for_line=method == CALIBRATION,
    )
    rows = evaluate_results(
        results.frame, method, convention, reference=reference, pairs=pairs, max_rows=max_rows
    )
    if results.offset and not pairs:
        # The reader took this from every value, to keep digits that a double would lose.
        return rows.with_columns(
            pl.col("^(value|reference|intercept)$") + results.offset,
            subtracted=pl.lit(results.table.value.subtract),
            value_rest="value",
            reference_rest="reference",
        )
    return rows
