"""The covariances between a comparison's DoEs, from their propagated errors."""

import numpy as np
import polars as pl

from kcdb.analysis.stored_terms import StoredTerms
from kcdb.answers.degrees import chosen_rows
from kcdb.answers.lookup import find_comparison
from kcdb.answers.served_points import usual_basis
from kcdb.equivalence.intervals import ratio
from kcdb.errors import InputError
from kcdb.lake.snapshot import Snapshot
from kcdb.stats.propagation import Sums

MOST_DOES = 1000
_NAMES = ("artefact", "point", "lab", "run")


def covariance(
    snapshot: Snapshot,
    comparison: str,
    artefact: str | None,
    at: str | None,
    lab: str | None,
    basis: str | None,
) -> pl.DataFrame:
    from scipy.sparse import coo_array

    member = find_comparison(snapshot, comparison)
    basis = basis or usual_basis(snapshot, member)
    if basis not in ("linked", "own"):
        raise InputError("no-covariance-on-basis", "Give {--basis=linked} or {--basis=own}.")
    rows = chosen_rows(snapshot, member, artefact, at, lab, basis)
    _check(rows)
    terms = StoredTerms(snapshot.terms_of([member["family"]]))
    is_own = basis == "own" or member["comparison"] == member["family"]
    addends = ("lab_term", "own_term" if is_own else "linked_term")
    errors = Sums.of(*((terms.numbers(rows, name), 1) for name in addends))
    degree, source, loading = terms.graph.loadings(errors)
    loadings = coo_array((loading, (degree, source)), (rows.height, source.max(initial=0) + 1))
    matrix = (loadings.tocsr() @ loadings.T).toarray()
    u = np.sqrt(matrix.diagonal())
    a, b = (rows.select(pl.col(_NAMES).name.suffix(end)) for end in ("_a", "_b"))
    return a.join(b, how="cross", maintain_order="left_right").with_columns(
        covariance=matrix.ravel(),
        r=ratio(pl.lit(pl.Series(matrix.ravel())), pl.lit(pl.Series(np.outer(u, u).ravel()))),
        unit=pl.lit(rows["unit"][0]),
    )


def _check(rows: pl.DataFrame) -> None:
    if rows["lab_term"].null_count():
        raise InputError(
            "no-errors-stored",
            "An earlier version of kcdb computed these results. {$recompute} renews them.",
        )
    if rows["pair_d_imag"].count():
        raise InputError(
            "covariance-of-complex",
            "These DoEs are complex. {$doe} gives the correlation of the two parts of each.",
        )
    if rows.height > MOST_DOES:
        raise InputError(
            "too-many-covariances",
            "There are {count} DoEs, and the matrix takes {most}. Give {--at} or {--lab}.",
            count=rows.height,
            most=MOST_DOES,
        )
