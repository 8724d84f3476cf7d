"""The estimators' names under their earlier home. Use ``kcdb.stats.estimators``."""

from kcdb.stats.estimators import NAMES as METHODS
from kcdb.stats.estimators import check_method

__all__ = ["METHODS", "check_method"]
