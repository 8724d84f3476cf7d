"""The one mechanism for propagated uncertainties: the GUM's law (JCGM 100:2008, 5.1) on a graph.

A *term* is an error. It is an independent error of its own, whose u may be zero, plus a weighted
sum of other terms. What several labs share, such as a reference value or a link, is one term, so
the graph grows only as the results do. A sum of terms is expanded until every coefficient is
known; what cancels does so there, before anything is squared.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ids = NDArray[np.int64]

NONE = -1
"""Stands in an array of terms where there is none."""
# A sum this much smaller than its parts is what rounding leaves of zero.
_CANCELLED = 1e-13
# The sums that are expanded together. It bounds the memory on a long chain of links.
_AT_A_TIME = 2048
# A key holds a sum's number above a term's, so one sort orders by both.
_TERM_BITS = 32
_TERM = (1 << _TERM_BITS) - 1


class Sums(NamedTuple):
    """Weighted sums of terms: sum number ``owner`` holds ``coefficient`` times ``term``."""

    owner: Ids
    term: Ids
    coefficient: Floats

    @classmethod
    def of(cls, *addends: tuple[Ids, ArrayLike]) -> "Sums":
        """Return a sum for each row, from pairs of a column of terms and their coefficients."""
        shape = len(addends[0][0]), len(addends)
        terms, sizes = np.empty(shape, np.int64), np.empty(shape)
        for column, (term, size) in enumerate(addends):
            terms[:, column], sizes[:, column] = term, size
        is_there = terms != NONE
        return cls(is_there.nonzero()[0], terms[is_there], sizes[is_there])

    def only(self, rows: slice | NDArray[Any]) -> "Sums":
        return Sums(self.owner[rows], self.term[rows], self.coefficient[rows])

    def between(self, first: int, end: int) -> "Sums":
        """Return the sums with these numbers."""
        return self.only(slice(*self.owner.searchsorted((first, end))))


def spans(start: NDArray[Any], count: NDArray[Any]) -> Ids:
    """Return start[0], start[0] + 1, ... for count[0] numbers, then the same for each other.

    >>> spans(np.array([5, 0]), np.array([2, 3])).tolist()
    [5, 6, 0, 1, 2]
    """
    shifts: Ids = (start - count.cumsum(dtype=np.int64) + count).repeat(count)
    return shifts + np.arange(len(shifts))


def _keys(sums: Sums) -> Ids:
    return (sums.owner.astype(np.int64, copy=False) << _TERM_BITS) + sums.term


def _merged(keys: Ids, sizes: Floats) -> tuple[Ids, Floats]:
    """Sort by key, and add up the few sizes that share one, in the order of the rows."""
    if (keys[1:] > keys[:-1]).all():
        return keys, sizes
    order = keys.argsort(kind="stable")
    keys, sizes = keys.take(order), sizes.take(order)
    again = np.flatnonzero(keys[1:] == keys[:-1]) + 1
    if not len(again):
        return keys, sizes
    is_second = np.diff(again, prepend=-1) > 1
    first, group = again[is_second] - 1, is_second.cumsum() - 1
    total, whole = sizes[first], np.abs(sizes[first])
    np.add.at(total, group, sizes[again])
    np.add.at(whole, group, np.abs(sizes[again]))
    sizes[first], sizes[again] = np.where(np.abs(total) > _CANCELLED * whole, total, 0), 0
    kept = np.abs(sizes) > 0
    return keys[kept], sizes[kept]


@dataclass(frozen=True)
class Graph:
    """Term t has ``u[t]`` on ``dof[t]`` degrees of freedom, and the parts from ``start[t]`` on.

    >>> # Two results, and minus their mean. A DoE is a result plus that.
    >>> graph = Graph(
    ...     np.array([3.0, 4, 0]), None, np.array([0, 0, 0, 2]), np.array([0, 1]), np.full(2, -0.5)
    ... )
    >>> graph.variances(Sums.of((np.array([0, 1]), 1), (np.array([2, 2]), 1)), 2).tolist()
    [6.25, 6.25]
    """

    u: Floats
    dof: Floats | None
    start: NDArray[Any]
    parts: NDArray[Any]
    coefficients: Floats

    def without(self, terms: NDArray[np.bool_]) -> "Graph":
        """Return the graph in which these terms have no error of their own."""
        return replace(self, u=np.where(terms, 0, self.u))

    def expand(self, sums: Sums, wanted: NDArray[np.bool_] | None = None) -> Sums:
        """Return the sums' sensitivities to the terms' own errors, or to the ``wanted`` terms."""
        keys, sizes = _keys(sums), sums.coefficient
        reached = [(keys[:0], sizes[:0])]
        while len(keys):
            keys, sizes = _merged(keys, sizes)
            term = keys & _TERM
            with_error = np.flatnonzero(self.u.take(term) > 0 if wanted is None else wanted[term])
            reached.append((keys.take(with_error), sizes.take(with_error)))
            first = self.start.take(term)
            count = self.start[1:].take(term) - first
            edges = spans(first, count)
            keys = (keys - term).repeat(count) + self.parts.take(edges)
            sizes = sizes.repeat(count) * self.coefficients.take(edges)
        keys, sizes = _merged(*map(np.concatenate, zip(*reached, strict=True)))
        return Sums(keys >> _TERM_BITS, keys & _TERM, sizes)

    def loadings(self, sums: Sums) -> Sums:
        """Return the sums as loadings on independent errors of variance 1."""
        expanded = self.expand(sums)
        return expanded._replace(coefficient=expanded.coefficient * self.u[expanded.term])

    def variances(self, sums: Sums, count: int) -> Floats:
        return self.variances_with(self.expand(sums), np.full(count, NONE))

    def variances_with(self, own: Sums, shared: Ids) -> Floats:
        """Return the variances of expanded sums, to each of which one ``shared`` term is added.

        A run of sums that share a term expands it once, so a comparison's DoEs take linear time.
        """
        is_first = np.diff(shared, prepend=NONE - 1) != 0
        run, of_runs = is_first.cumsum() - 1, Sums.of((shared[is_first], 1))
        common = np.zeros(is_first.sum())
        # The coefficient that the shared term gives to each of the own errors.
        through = np.zeros(len(own.term))
        run_of_own = run[own.owner]
        wanted = _keys(own._replace(owner=run_of_own))
        for first in range(0, len(common), _AT_A_TIME):
            block = self.expand(of_runs.between(first, first + _AT_A_TIME))
            keys = _keys(block)
            if not len(keys):
                continue
            squares = np.square(block.coefficient * self.u[block.term])
            common += np.bincount(block.owner, squares, len(common))
            asked = slice(*run_of_own.searchsorted((first, first + _AT_A_TIME)))
            at = keys.searchsorted(wanted[asked]).clip(max=len(keys) - 1)
            through[asked] = np.where(keys[at] == wanted[asked], block.coefficient[at], 0)
        u = self.u[own.term]
        change = np.square((own.coefficient + through) * u) - np.square(through * u)
        variances = common[run] + np.bincount(own.owner, change, len(shared))
        return np.where(variances < _CANCELLED * common[run], 0, variances)

    def noise(self, sums: Sums, count: int, *, is_nested: bool = True) -> Floats:
        """Return each sum's Σcᵢ²/νᵢ, where cᵢ is its covariance with its share of term i.

        For independent terms that is the Σ(cu)⁴/ν of the Welch-Satterthwaite formula. For others
        the same argument gives it: an error in the u of term i scales all of that term, with its
        parts. Without ``is_nested``, a term's dof is that of its own error alone.
        """
        noise = np.zeros(count)
        if self.dof is None:
            return noise
        is_unsure = np.isfinite(self.dof)
        for first in range(0, count, _AT_A_TIME):
            block = sums.between(first, first + _AT_A_TIME)
            shares = self.expand(block, is_unsure)
            if is_nested and np.diff(self.start)[shares.term].any():
                each = self.loadings(Sums.of((shares.term, shares.coefficient)))
                of_sum = _lookup(self.loadings(block), shares.owner[each.owner], each.term)
                covariance = np.bincount(each.owner, each.coefficient * of_sum, len(shares.term))
            else:
                covariance = np.square(shares.coefficient * self.u[shares.term])
            noise += np.bincount(shares.owner, covariance**2 / self.dof[shares.term], count)
        return noise


def _lookup(expanded: Sums, owner: Ids, term: Ids) -> Floats:
    """Return the coefficients of some terms in some sums, or zero where a sum lacks one."""
    keys, wanted = np.append(_keys(expanded), np.iinfo(np.int64).max), (owner << _TERM_BITS) + term
    at = keys.searchsorted(wanted)
    return np.where(keys[at] == wanted, np.append(expanded.coefficient, 0)[at], 0)


def covariances(loadings: Sums, shape: tuple[int, ...]) -> Floats:
    """Return the (B, n, n) covariances within B runs of n sums of loadings.

    >>> loadings = Sums(np.array([0, 1, 1]), np.array([7, 7, 8]), np.array([2.0, 1, 1]))
    >>> covariances(loadings, (1, 2)).tolist()
    [[[4.0, 2.0], [2.0, 2.0]]]
    """
    runs, n = shape
    if not len(loadings.term):
        return np.zeros((runs, n, n))
    from scipy.sparse import csr_array

    # Each run gets sources of its own, so the product has nothing between two runs.
    _, source = np.unique(_keys(loadings._replace(owner=loadings.owner // n)), return_inverse=True)
    matrix = csr_array((loadings.coefficient, (loadings.owner, source)), (runs * n, len(source)))
    product, dense = (matrix @ matrix.T).tocoo(), np.zeros((runs * n, n))
    dense[product.row, product.col % n] = product.data
    return dense.reshape(runs, n, n)
