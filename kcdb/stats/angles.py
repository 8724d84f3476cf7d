"""Values that repeat with a period, such as phases."""

import numpy as np
from numpy.typing import ArrayLike

from kcdb.stats.sample import Floats


def near(x: ArrayLike, centre: ArrayLike, period: ArrayLike) -> Floats:
    """Add to each value the whole periods that bring it nearest to a centre.

    A period of NaN leaves a value as it is.

    >>> near([-179.0, 10.0], 170.0, 360.0).tolist()
    [181.0, 10.0]
    """
    turns = np.round(np.subtract(centre, x) / period)
    return np.asarray(np.add(x, np.nan_to_num(turns * period)))


def together(x: Floats, period: float) -> Floats:
    """Bring values into the period around the one that is nearest to their circular mean.

    >>> together(np.array([179.0, -179.0, 178.0]), 360.0).tolist()
    [179.0, 181.0, 178.0]
    """
    on_circle = np.exp(2j * np.pi * x / period)
    closeness = (on_circle * on_circle.sum().conjugate()).real
    return near(x, x[closeness.round(12).argmax()], period)


def seem_to_wrap(x: Floats, turn: float) -> bool:
    """Whether angles lie more than half a turn apart as numbers, but close together on a circle.

    >>> [seem_to_wrap(np.array(x), 360.0) for x in ([359.9, 0.1], [10.0, 200.0])]
    [True, False]
    """
    return bool(np.ptp(x) > turn / 2 and np.ptp(together(x, turn)) < turn / 4)
