"""Linked degrees of equivalence for metrology key comparisons."""

from importlib import import_module
from typing import TYPE_CHECKING

from kcdb.errors import InputError, KcdbError, NotFoundError

if TYPE_CHECKING:
    from kcdb.evaluation import evaluate

__version__ = "0.1.0"
__all__ = ["InputError", "KcdbError", "NotFoundError", "evaluate"]

# These need NumPy and Polars, so each is imported from its module on first use.
_LAZY = {
    "evaluate": "kcdb.evaluation",
}


def __getattr__(name: str) -> object:
    if name not in _LAZY:
        raise AttributeError(f"module 'kcdb' has no attribute {name!r}")
    return getattr(import_module(_LAZY[name]), name)
