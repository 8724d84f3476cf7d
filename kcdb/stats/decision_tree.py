"""The three tests of the NIST Decision Tree, and the model that they point to."""

import warnings
from typing import NamedTuple

import numpy as np

from kcdb.stats.sample import Flags, Floats, chi_squared

FEWEST_RESULTS = 3
# The significance level of each test.
HOMOGENEITY, SHAPE, SYMMETRY = 0.10, 0.05, 0.01


class Leaf(NamedTuple):
    model: str
    method: str | None
    """kcdb's estimator for the model, if it has one."""


_AVERAGE = Leaf("adaptive weighted average", "dl")
_MEDIAN = Leaf("weighted median", None)
_GAUSS = Leaf("hierarchical Gauss-Gauss", "bayes-gauss")
_LAPLACE = Leaf("hierarchical Laplace-Gauss", "bayes-laplace")
_SKEW_STUDENT = Leaf("hierarchical skew-Student", None)


class Decision(NamedTuple):
    """The p-values, which are NaN where a test cannot be made, and the model."""

    homogeneity: float
    shape: float
    symmetry: float
    leaf: Leaf


def decide(x: Floats, u: Floats, include: Flags) -> Decision | None:
    """Test one point's included results, or return None if they are fewer than three.

    Homogeneity is tested by Cochran's Q, and Gaussian shape by Shapiro and Wilk on
    (x − median)/u. Symmetry is tested by Miao, Gel and Gastwirth: √n (mean − median)/J is Gaussian
    with variance π/2 − 1 in a large sample, where J = √(π/2)·mean |x − median|. The Tree itself
    simulates that last p-value.
    """
    from scipy.special import chdtrc, ndtr
    from scipy.stats import shapiro

    x, u = x[include], u[include]
    count = len(x)
    if count < FEWEST_RESULTS:
        return None
    x, u = (x - np.median(x)) / u.min(), u / u.min()
    homogeneity = float(chdtrc(count - 1, chi_squared(x, u**-2)))
    shape = symmetry = np.nan
    if x.any():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Above 5000 results, the p-value is less exact.
            shape = float(shapiro(x / u / np.abs(x / u).max()).pvalue)
        spread = np.abs(x).mean() * (np.pi / 2 * (np.pi / 2 - 1) / count) ** 0.5
        symmetry = float(2 * ndtr(-abs(x.mean()) / spread))
    if homogeneity > HOMOGENEITY:
        leaf = _MEDIAN if shape <= SHAPE else _AVERAGE
    elif symmetry <= SYMMETRY:
        leaf = _SKEW_STUDENT
    else:
        leaf = _LAPLACE if shape <= SHAPE else _GAUSS
    return Decision(homogeneity, shape, symmetry, leaf)
