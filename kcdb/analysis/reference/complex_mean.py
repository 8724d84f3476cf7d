"""The mean and the weighted mean of complex results."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kcdb.analysis.frames import at_points
from kcdb.analysis.problems import AnalysisError, at
from kcdb.analysis.reference.values import Outcome
from kcdb.analysis.terms import Terms, ids
from kcdb.errors import InputError
from kcdb.stats.vectors import METHODS, matrices, spreads, vector_mean


def by_complex_mean(
    points: pl.DataFrame, measured: pl.DataFrame, terms: Terms
) -> Iterator[Outcome]:
    """Yield an outcome for the real parts of some points, and one for their imaginary parts."""
    chosen = points.filter("is_complex", pl.col("reference_method").is_in(list(METHODS)))
    if chosen.is_empty():
        return
    rows = at_points(measured, chosen["p"])
    rows = rows.hstack(points["real_p", "comparison", "reference_method"][rows["p"]])
    rows = rows.with_columns(n=pl.len().over("p")).sort("real_p", "entry_id")
    for (name, method, n), alike in rows.group_by(
        "comparison", "reference_method", "n", maintain_order=True
    ):
        is_real = pl.col("p") == pl.col("real_p")
        try:
            yield from _outcomes(method, n, [alike.filter(is_real), alike.filter(~is_real)], terms)
        except InputError as error:
            fewest = points[alike["p"]].sort("counted", maintain_order=True).row(0, named=True)
            raise AnalysisError({name: error.message.at(f"reference{at(fewest)}")}) from None


def _outcomes(method: str, n: int, parts: list[pl.DataFrame], terms: Terms) -> Iterator[Outcome]:
    def of_parts(name: str) -> NDArray[Any]:
        return np.stack([rows[name].to_numpy().reshape(-1, n) for rows in parts], axis=-1)

    u = of_parts("u_fit")
    v = matrices(u[..., 0], u[..., 1], of_parts("parts_cov")[..., 0])
    mean = vector_mean(method, of_parts("x"), v, of_parts("in_reference")[..., 0])
    *value_u, value_cov = spreads(mean.covariance)
    *d_u, d_cov = spreads(mean.d_covariance)
    product = value_u[0] * value_u[1]
    r = np.divide(value_cov, product, out=np.zeros(len(product)), where=product > 0)
    for part, rows in enumerate(parts):
        p = ids(rows, "p")[::n]
        shared = terms.add(p)
        terms.connect(shared[:, None, None], of_parts("term"), -mean.gains[:, :, part])
        numbers = {"value": mean.value[:, part], "u": value_u[part], "r_imag": r}
        reference = pl.DataFrame({"p": p, **numbers, "chi2": mean.chi2, "dof": mean.dof})
        d = mean.d[..., part].ravel()
        yield (
            reference.with_columns(convention=pl.lit(METHODS[method])),
            rows.with_columns(
                d=d,
                pair_d=d,
                u_d=d_u[part].ravel(),
                d_parts_cov=d_cov.ravel(),
                pair_u="u_fit",
                lab_term="term",
                shared_term=shared.repeat(n),
            ),
        )
