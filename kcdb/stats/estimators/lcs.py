"""The largest consistent subset. Cox, Metrologia 44 (2007) 187.

Of all subsets of size k, the one with the least χ² consists of the k labs nearest, by
|xᵢ − μ|/uᵢ, to its own mean μ. As μ moves, that ranking changes only where two labs are equally
near, at n(n − 1) places at most. One sort between each two of them finds the exact answer in
O(n³ log n) time.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from kcdb.messages import Message
from kcdb.stats.declaration import Estimator, Remark, Selection, check_count
from kcdb.stats.sample import Flags, Floats, Indices, chi_squared
from kcdb.stats.weighted_sums import INVERSE_VARIANCE

_SIGNIFICANCE = 0.05
_MOST_RESULTS = 400
_MOST_RIVALS = 100
_MOST_NAMED = 8
_BLOCK = 1 << 16
# Closer than this, a difference is rounding, and to follow it would let the unit pick the subset.
_SAME = 1e-7


def largest_consistent(x: Floats, variance: Floats) -> Flags:
    """Flag the largest subset whose χ² passes at 5 %. Labs lie on the first axis.

    Of several, the least χ² wins; then the least uncertainty; then the lowest mean.
    """
    labs = len(x)
    limits = _limits(labs)
    chosen = np.ones(x.shape, dtype=bool)
    failing = np.flatnonzero(chi_squared(x, 1 / variance) > limits[-1])
    if failing.size:
        check_count(ESTIMATOR.name, labs, _MOST_RESULTS)
    stride = max(1, _BLOCK // labs**3)
    for start in range(0, failing.size, stride):
        points = failing[start : start + stride]
        chosen[:, points] = _best(x.T[points], variance.T[points], limits).T
    return chosen


def rival_subsets(x: Floats, u: Floats, chosen: Flags, most: int) -> list[Flags]:
    """Return the other consistent subsets as large as ``chosen``, for one point, best first.

    There can be exponentially many, so the search stops at ``most``. Any of them leads, by
    single exchanges that keep it consistent, to the labs nearest to its mean. The search runs
    those exchanges backwards, and so misses none.
    """
    x, u = (x - x[chosen][0]) / u.min(), u / u.min()
    size = int(chosen.sum())
    limit, weight = _limits(len(x))[size - 1], 1 / (u * u)
    seen = {chosen.tobytes(): chosen}

    def keep(members: Indices) -> None:
        subset = np.zeros(len(x), dtype=bool)
        subset[members] = True
        if len(seen) <= most and subset.tobytes() not in seen:
            seen[subset.tobytes()] = subset
            queue.append(subset)

    queue = [chosen]
    for order, chi2, _, _ in _rankings(x[None], (u * u)[None]):
        for members in order[0, chi2[0, :, size - 1] <= limit, :size]:
            keep(members)
    while queue and len(seen) <= most:
        subset = queue.pop(0)
        inside, outside = np.flatnonzero(subset), np.flatnonzero(~subset)
        trials = np.tile(inside, (size, outside.size, 1))
        trials[np.arange(size), :, np.arange(size)] = outside
        trials = trials.reshape(-1, size)
        for members in trials[chi_squared(x[trials.T], weight[trials.T]) <= limit]:
            keep(members)
    rivals = list(seen.values())[1:]
    return sorted(rivals, key=lambda subset: float(chi_squared(x[subset], weight[subset])))


def _count_rivals(x: Floats, u: Floats, chosen: Flags) -> int:
    return len(rival_subsets(x, u, chosen, _MOST_RIVALS))


def _narrate(
    labs: Sequence[str], x: Floats, u: Floats, chosen: Flags, where: str
) -> Iterator[Remark]:
    def outside(subset: Flags) -> str:
        return " and ".join(labs[lab] for lab in np.flatnonzero(~subset).tolist())

    message = Message(
        "subset-chosen",
        "The largest consistent subset{where} leaves out {labs}.",
        where=where,
        labs=outside(chosen),
    )
    if rivals := rival_subsets(x, u, chosen, _MOST_RIVALS):
        named = [outside(subset) for subset in rivals[:_MOST_NAMED]]
        if len(rivals) > _MOST_NAMED:
            named.append("…")
        message = Message(
            "subset-not-unique",
            "{found} It has the least chi2, but is not the only one of its size. "
            "The others ({count}{more}) leave out {labs}.",
            found=message,
            count=len(rivals),
            more=" or more" if len(rivals) == _MOST_RIVALS else "",
            labs="; ".join(named),
        )
    yield Remark(message, is_warning=bool(rivals))


def _limits(labs: int) -> Floats:
    """Return the largest χ² that passes, for subsets of 1 to ``labs`` labs."""
    from scipy.special import chdtri

    return np.concatenate([[0.0], chdtri(np.arange(1.0, labs), _SIGNIFICANCE)])


def _best(x: Floats, variance: Floats, limits: Floats) -> Flags:
    """Choose the subsets of a few points, which lie on the first axis."""
    rows = np.arange(len(x))
    sizes = np.arange(1, len(limits) + 1)
    candidates = []
    for order, chi2, weight, mean in _rankings(x, variance):
        size = ((chi2 <= limits) * sizes).max(axis=(1, 2))
        at = rows, slice(None), size - 1
        ranking = _winner(np.zeros(chi2[at].shape), chi2[at], weight[at], mean[at])
        best = rows, ranking, size - 1
        members = np.argsort(order[rows, ranking], axis=1) < size[:, None]
        candidates.append((members, size, chi2[best], weight[best], mean[best]))
    subsets, *merits = (np.stack(part, axis=1) for part in zip(*candidates, strict=True))
    chosen: Flags = subsets[rows, _winner(*merits)]
    return chosen


def _winner(size: Floats, chi2: Floats, weight: Floats, mean: Floats) -> Indices:
    chi2 = np.where(size == size.max(axis=1, keepdims=True), chi2, np.inf)
    weight = np.where(chi2 <= chi2.min(axis=1, keepdims=True) + _SAME, weight, 0)
    mean = np.where(weight >= weight.max(axis=1, keepdims=True) * (1 - _SAME), mean, np.inf)
    winner: Indices = mean.argmin(axis=1)
    return winner


def _rankings(x: Floats, variance: Floats) -> Iterator[tuple[Indices, Floats, Floats, Floats]]:
    """Yield blocks of rankings, with the χ², weight and mean of each one's first k labs.

    The axes are point, ranking and k.
    """
    points, labs = x.shape
    u = np.sqrt(variance)
    i, j = np.triu_indices(labs, 1)
    lowest, highest = x.min(axis=1, keepdims=True), x.max(axis=1, keepdims=True)
    lever = (x[:, j] - x[:, i]) * u[:, i]
    gap = u[:, i] - u[:, j]
    between = x[:, i] + lever / (u[:, i] + u[:, j])
    beyond = x[:, i] + np.divide(lever, gap, out=np.full(gap.shape, np.inf), where=gap != 0)
    edges = np.concatenate([lowest, between, beyond, highest], axis=1)
    # A mean lies among the values, so the places outside them go to the end and are cut off.
    edges = np.sort(np.where((edges < lowest) | (edges > highest), highest, edges), axis=1)
    edges = edges[:, : int((edges < highest).sum(axis=1).max()) + 2]
    centres = (edges[:, 1:] + edges[:, :-1]) / 2
    first = (np.arange(points) * labs)[:, None, None]
    stride = max(1, _BLOCK // labs)
    for start in range(0, centres.shape[1], stride):
        distance = np.abs(x[:, None] - centres[:, start : start + stride, None]) / u[:, None]
        order = np.argsort(distance, axis=2)
        value, weight = x.take(order + first), (1 / variance).take(order + first)
        whole = weight.cumsum(axis=2)
        mean = (weight * value).cumsum(axis=2) / whole
        # West's update adds positive terms, where Σ wx² − W x̄² would cancel.
        growth = np.zeros(value.shape)
        growth[..., 1:] = np.square(value[..., 1:] - mean[..., :-1])
        growth[..., 1:] *= weight[..., 1:] * whole[..., :-1] / whole[..., 1:]
        yield order, growth.cumsum(axis=2), whole, mean


ESTIMATOR = Estimator(
    name="lcs",
    title="Largest consistent subset",
    sentence=(
        "The reference value is the weighted mean of the largest set of results that passes "
        "the χ² test at 5 %."
    ),
    rank=5,
    propagation="The weights, and the choice of the results that count, are taken as fixed.",
    fit=INVERSE_VARIANCE.fit,
    selection=Selection(largest_consistent, _narrate, _count_rivals),
)
