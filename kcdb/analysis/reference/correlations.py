"""The correlations that a recipe states between its own results."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from kcdb.analysis.frames import Frames, size
from kcdb.analysis.preparation import figures_at
from kcdb.analysis.terms import Kind, Terms
from kcdb.stats.propagation import Floats, Ids


@dataclass(frozen=True)
class Correlations:
    """What a recipe says of correlation between its own results."""

    same_lab: float
    pairs: Sequence[tuple[str, str, float]]
    shared: Sequence[tuple[set[str], Floats]]  # the labs, and the component's u at each point


def covariance(labs: Sequence[str], measured: int, u: Floats, stated: Correlations) -> Floats:
    """Return (B, n, n) covariances. Rows after the first ``measured`` are the target's DoEs."""
    names = np.array(labs)
    same = names[:, None] == names
    own = np.arange(len(labs)) < measured
    r = np.zeros(same.shape)
    for lab, other_lab, coefficient in stated.pairs:
        r[np.ix_(own & (names == lab), own & (names == other_lab))] = coefficient
    product = u[:, :, None] * u[:, None, :]
    common = np.zeros_like(product)
    for holders, sizes in stated.shared:
        load = sizes.reshape(len(u), -1) * (own & np.isin(names, list(holders)))
        common += load[:, :, None] * load[:, None, :]
    # A lab's correlation with itself covers the components that it shares with others.
    within = stated.same_lab * product if stated.same_lab else common
    matrices = np.where(same, within, (r + r.T) * product + common)
    np.einsum("bii->bi", matrices)[:] = u**2
    return matrices


def correlate(
    terms: Terms, results: Ids, labs: Sequence[str], errors: Floats, stated: Correlations
) -> None:
    """Give (B, n) result terms their covariances. A shared component becomes one term."""
    errors = errors.copy()
    for holders, sizes in stated.shared:
        load = sizes.reshape(len(results), -1) * np.isin(labs, list(holders))
        errors -= load[:, :, None] * load[:, None, :]
        u = load.max(axis=1)
        common = terms.add(terms["p"][results[:, 0]], Kind.SHARED_COMPONENT, u)
        terms.connect(results, common[:, None], load / np.where(u > 0, u, 1)[:, None])
    terms.correlate(results, errors)


class StatedCorrelations:
    """Gives the ``Correlations`` of any points of one comparison."""

    def __init__(self, record: Frames, points: pl.DataFrame) -> None:
        self._pairs: dict[str, list[tuple[str, str, float]]] = defaultdict(list)
        self._holders: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        stated = record["correlation"]["comparison", "lab", "other_lab", "r"]
        for name, lab_a, lab_b, r in stated.rows():
            self._pairs[name].append((lab_a, lab_b, r))
        for name, part, lab in record["shared_component"]["comparison", "name", "lab"].rows():
            self._holders[name][part].add(lab)
        described = points["p", "comparison", "same_lab_correlation"].rows()
        self._points = {p: (name, r) for p, name, r in described}
        self._sizes = {}
        if self._holders:
            sizes = points.select("p", size=size())
            figures = figures_at(points, record["figure"]).join(sizes, on="p")
            absolute = pl.col("value") * pl.when("is_relative").then("size").otherwise(1.0)
            self._sizes = {
                (p, name): u for p, name, u in figures.select("p", "name", absolute).rows()
            }

    def __call__(self, points: ArrayLike) -> Correlations:
        """``points`` is (B,), or (B, n) where the results of one fit are at several."""
        shape, flat = np.shape(points), np.ravel(points).tolist()
        name, same_lab = self._points[flat[0]]
        shared = [
            (labs, np.array([self._sizes.get((p, part), 0.0) for p in flat]).reshape(shape))
            for part, labs in sorted(self._holders[name].items())
        ]
        return Correlations(same_lab, self._pairs[name], shared)
