"""A reference value from outside. ``kcdb.stats.consensus`` forms the DoEs."""

from kcdb.stats.declaration import Estimator

ESTIMATOR = Estimator(
    name="external",
    title="A value given from outside",
    sentence="The reference value is given, and is independent of the results.",
    rank=1000,
    propagation="The reference value is an independent input.",
    fit=None,
)
