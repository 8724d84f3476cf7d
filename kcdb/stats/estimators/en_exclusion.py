"""The weighted mean, after results are left out one at a time by their En."""

from collections.abc import Iterator, Sequence

import numpy as np

from kcdb.messages import Message
from kcdb.stats.declaration import Estimator, Remark, Selection
from kcdb.stats.sample import Flags, Floats, Indices, others, total
from kcdb.stats.weighted_sums import INVERSE_VARIANCE

# Closer than this, two En differ by rounding, and to follow it would let the unit choose.
_SAME = 1e-7


def _steps(x: Floats, variance: Floats) -> Iterator[tuple[Indices, Indices, Floats, Floats, float]]:
    """Yield the points that fail, with the lab to leave out, its En, the Birge ratio and its limit.

    The limit is √(1 + √(8/(n − 1))). Two results have equal |En|, so two always stay. Of equal
    |En|, the highest value goes.
    """
    weight, points = 1 / variance, np.arange(x.shape[1])
    for count in range(len(x), 2, -1):
        whole = total(weight)
        d = x - total(weight * x) / whole
        ratio = np.sqrt(total(weight * d * d) / (count - 1))
        limit = (1 + (8 / (count - 1)) ** 0.5) ** 0.5
        failing = ratio >= limit
        if not failing.any():
            return
        points, x, weight = points[failing], x[:, failing], weight[:, failing]
        # En is the same against the mean of the others, which keeps the digits of a heavy lab.
        rest = others(weight)
        en = (x - others(weight * x) / rest) * np.sqrt(weight * rest / (weight + rest)) / 2
        largest = np.abs(en) >= np.abs(en).max(axis=0) * (1 - _SAME)
        worst = np.where(largest, x, -np.inf).argmax(axis=0), np.arange(points.size)
        yield points, worst[0], en[worst], ratio[failing], limit
        weight[worst] = 0


def _choose(x: Floats, variance: Floats) -> Flags:
    kept = np.ones(x.shape, dtype=bool)
    for points, labs, *_ in _steps(x, variance):
        kept[labs, points] = False
    return kept


def _narrate(
    labs: Sequence[str], x: Floats, u: Floats, kept: Flags, where: str
) -> Iterator[Remark]:
    # Of two equal results, the one that was left out must be the one that is named.
    order = np.argsort(kept, kind="stable")
    x, u = (x[order] - x[u.argmin()]) / u.min(), u[order] / u.min()
    for step, (_, lab, en, ratio, limit) in enumerate(_steps(x[:, None], u[:, None] ** 2), 1):
        yield Remark(
            Message(
                "en-exclusion-step",
                "Step {step}{where}: the Birge ratio {ratio:.2f} is not below {limit:.2f}, so "
                "{lab} is left out, with En = {en:.2f}.",
                step=step,
                where=where,
                ratio=float(ratio[0]),
                limit=limit,
                lab=labs[order[lab[0]]],
                en=float(en[0]),
            )
        )


ESTIMATOR = Estimator(
    name="en-exclusion",
    title="Weighted mean with exclusion by En",
    sentence=(
        "The reference value is the weighted mean. The result with the largest |En| is left "
        "out, one at a time, until the Birge ratio is below √(1 + √(8/(n − 1)))."
    ),
    rank=21,
    propagation="The weights, and the choice of the results that count, are taken as fixed.",
    fit=INVERSE_VARIANCE.fit,
    selection=Selection(_choose, _narrate),
)
