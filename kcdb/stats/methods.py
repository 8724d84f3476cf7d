"""Every method that a recipe can name for its reference values: the estimators, and these fits."""

from typing import TYPE_CHECKING, NamedTuple

from kcdb.stats.estimators import NAMES, check_method, estimator

if TYPE_CHECKING:
    from kcdb.stats.declaration import Estimator

__all__ = ["CALIBRATION", "DESIGNS", "REFERENCE_METHODS", "check_method", "describe"]


class Method(NamedTuple):
    name: str
    title: str
    sentence: str
    propagation: str = "Each DoE is a linear function of the results, with fixed weights."


CALIBRATION = "calibration-line"
_FITS = (
    Method(
        CALIBRATION,
        "A calibration line",
        "A straight line is fitted to the results against an instrument's responses, with the "
        "uncertainties of both (ISO 6143). The line's value at a response is that result's "
        "reference value.",
        "Each DoE is taken to first order in all results and responses, so it allows for the line "
        "that the reference values share.",
    ),
    Method(
        "line",
        "A straight line against the point",
        "The reference values lie on an unweighted straight line through the results, against the "
        "point. Their uncertainty is the residual standard deviation.",
    ),
    Method(
        "gls",
        "Generalised least squares",
        "The reference value is the generalised least-squares mean, which allows for the stated "
        "correlations.",
    ),
    Method(
        "loops",
        "Loops fitted together",
        "Each artefact has its own reference value. All are fitted together by generalised least "
        "squares, so that a lab which measured several artefacts ties them to one another.",
    ),
    Method(
        "network",
        "Network of labs and artefacts",
        "Each result is the artefact's value plus the lab's bias. All are fitted together by "
        "generalised least squares, with the weighted mean of the biases set to zero. A lab's "
        "DoE is its bias.",
    ),
)
_PRINTED = Method(
    "published",
    "Known by its printed DoEs",
    "The DoEs are taken as they are printed, and are not recomputed.",
    "The printed DoEs are taken as independent inputs.",
)

DESIGNS = ("loops", "network")
"""These fit all the artefacts of a comparison together."""
REFERENCE_METHODS = (*NAMES, *(fit.name for fit in _FITS))


def describe(name: str) -> "Method | Estimator":
    """Return the title and the sentences of any method that a record can hold.

    >>> describe("loops").title, describe("pm").title
    ('Loops fitted together', 'Mandel-Paule')
    """
    for method in (*_FITS, _PRINTED):
        if method.name == name:
            return method
    return estimator(name)
