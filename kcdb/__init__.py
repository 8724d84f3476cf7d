"""Linked degrees of equivalence for metrology key comparisons."""

from kcdb.errors import InputError, KcdbError, NotFoundError

__version__ = "0.1.0"
__all__ = ["InputError", "KcdbError", "NotFoundError"]
