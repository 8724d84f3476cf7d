"""How often each estimator's 95 % intervals hold the truth, in simulated comparisons.

Run ``python -m benchmarks.estimator_coverage`` for the table in docs/reference/estimators.md.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from kcdb.equivalence.intervals import with_verdict
from kcdb.stats.consensus import consensus
from kcdb.stats.estimators import estimators

COMPARISONS = 1000


class Case(NamedTuple):
    labs: int
    tau: float
    dof: float = np.inf

    def __str__(self) -> str:
        dof = f", ν = {self.dof:g}" if self.dof < np.inf else ""
        return f"{self.labs} labs, τ = {self.tau:g}{dof}"


CASES = (Case(6, 0), Case(6, 0, 5), Case(6, 2), Case(15, 0), Case(15, 2))


def covered(method: str, case: Case, comparisons: int = COMPARISONS) -> tuple[float, float]:
    """Return the share of reference values that cover the truth, and of DoEs that cover zero.

    The true uncertainties are log-normal about 1, and the lab effects and errors are Gaussian.
    """
    random, shape = np.random.default_rng(case.labs), (comparisons, case.labs)
    sigma = np.exp(random.normal(0, 0.5, shape))
    x = random.normal(0, np.hypot(sigma, case.tau))
    u = sigma * np.sqrt(random.chisquare(case.dof, shape) / case.dof if case.dof < np.inf else 1)
    include, dof = np.ones(shape, bool), np.full(shape, case.dof)
    found = consensus(method, x, u, include, dof=dof, coverage=0.95, replicates=2000)
    intervals = {
        "d": found.d.ravel(),
        "expanded_u": found.expanded_d.ravel(),
        "expanded_u_neg": found.expanded_d_neg.ravel(),
        "expanded_u_pos": found.expanded_d_pos.ravel(),
    }
    rows = pl.LazyFrame(intervals, nan_to_null=True).with_columns(has_stated_sides=False)
    verdicts = with_verdict(rows).collect()["equivalent"].fill_null(False).to_numpy()
    holds_zero = verdicts | (intervals["d"] == 0)
    return float((np.abs(found.value) <= found.expanded_u).mean()), float(holds_zero.mean())


def table() -> Iterator[str]:
    yield f"| method | {' | '.join(map(str, CASES))} |"
    yield "|---" * (len(CASES) + 1) + "|"
    for one in estimators():
        if not one.is_given:
            shares = (covered(one.name, case) for case in CASES)
            cells = (f"{100 * value:.0f}/{100 * degrees:.0f}" for value, degrees in shares)
            yield f"| `{one.name}` | {' | '.join(cells)} |"


if __name__ == "__main__":
    for line in table():
        print(line, flush=True)
