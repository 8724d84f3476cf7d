"""Turn stated correlations into loadings on independent sources, for B places at a time."""

from collections.abc import Hashable, Sequence
from typing import Generic, TypeVar

import numpy as np

from kcdb.stats.sample import Floats

# An eigenvalue of a correlation matrix that is nearer to zero than this is rounding.
_ROUNDING = 1e-12
_HALVINGS = 52

Variable = TypeVar("Variable", bound=Hashable)


def least_diagonal(r: Floats, least: Floats, most: Floats) -> Floats:
    """Return (B, m) diagonals that make covariances of the (B, m, m) matrices, or NaN if none does.

    Each is the first such on the straight way from ``least`` to ``most``.

    >>> r = np.array([[[0, 0.6], [0.6, 0]]])
    >>> least_diagonal(r, np.zeros((1, 2)), np.ones((1, 2))).round(9).tolist()
    [[0.6, 0.6]]
    """

    def diagonal(way: Floats) -> Floats:
        return least + way[:, None] * (most - least)

    def lowest(way: Floats) -> Floats:
        matrices = r + diagonal(way)[:, :, None] * np.eye(r.shape[1])
        return np.asarray(np.linalg.eigvalsh(matrices)[:, 0], float)

    short, enough = np.zeros(len(r)), np.ones(len(r))
    is_met = lowest(short) > -_ROUNDING
    if is_met.all():
        return least
    is_possible = lowest(enough) > -_ROUNDING
    for _ in range(_HALVINGS):
        middle = (short + enough) / 2
        holds = lowest(middle) >= 0
        short, enough = np.where(holds, short, middle), np.where(holds, middle, enough)
    return diagonal(np.where(is_met, 0, np.where(is_possible, enough, np.nan)))


def _root(covariance: Floats) -> Floats:
    """Return the symmetric square root, which does not depend on the order of the variables."""
    variance, directions = np.linalg.eigh(covariance)
    sizes = np.sqrt(np.where(variance > _ROUNDING, variance, 0))
    return np.asarray((directions * sizes[:, None, :]) @ directions.swapaxes(1, 2))


class Correlating(Generic[Variable]):
    """Variables of variance 1, which are correlated one statement after the other.

    ``loadings[a][b]`` holds, at each place, the loading of a on the source that b brought in.

    >>> errors = Correlating()
    >>> for pair in ("ab", "bc"):
    ...     _ = errors.add(pair, np.array([[[1, 0.5], [0.5, 1]]]))
    >>> a, c = errors.loadings["a"], errors.loadings["c"]
    >>> sum(a[source] * c[source] for source in a).round(9).tolist()
    [0.25]
    """

    def __init__(self) -> None:
        self.loadings: dict[Variable, dict[Variable, Floats]] = {}

    def add(self, variables: Sequence[Variable], r: Floats) -> bool:
        """Correlate variables by (B, m, m) matrices. Tell whether every correlation then holds.

        One that an earlier statement had keeps its loadings, and the new ones follow it.
        """
        is_old = np.array([variable in self.loadings for variable in variables])
        old, new = np.flatnonzero(is_old).tolist(), np.flatnonzero(~is_old).tolist()
        earlier = [self.loadings[variables[at]] for at in old]
        sources = list(dict.fromkeys(source for loadings in earlier for source in loadings))
        whole = np.zeros((len(r), len(variables), len(sources) + len(new)))
        for at, loadings in zip(old, earlier, strict=True):
            for source, loading in loadings.items():
                whole[:, at, sources.index(source)] = loading
        among_old, between = r[:, old][:, :, old], r[:, new][:, :, old]
        gain = between @ np.linalg.pinv(among_old, _ROUNDING, hermitian=True)
        whole[:, new] = gain @ whole[:, old]
        whole[:, new, len(sources) :] = _root(r[:, new][:, :, new] - gain @ between.swapaxes(1, 2))
        whole /= np.linalg.norm(whole, axis=2, keepdims=True)
        sources += [variables[at] for at in new]
        for at in new:
            self.loadings[variables[at]] = dict(zip(sources, whole[:, at].T, strict=True))
        return np.allclose((whole @ whole.swapaxes(1, 2))[r != 0], r[r != 0], atol=1e-3)
