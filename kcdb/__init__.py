"""Linked degrees of equivalence for metrology key comparisons."""

from importlib import import_module
from typing import TYPE_CHECKING

from kcdb.errors import IngestError, InputError, KcdbError, NotFoundError

if TYPE_CHECKING:
    from kcdb.evaluation import evaluate
    from kcdb.store import Store

__version__ = "0.1.0"
__all__ = ["IngestError", "InputError", "KcdbError", "NotFoundError", "Store", "evaluate"]

# These need NumPy and Polars, so each is imported from its module on first use.
_LAZY = {
    "Store": "kcdb.store",
    "evaluate": "kcdb.evaluation",
}


def __getattr__(name: str) -> object:
    if name not in _LAZY:
        raise AttributeError(f"module 'kcdb' has no attribute {name!r}")
    return getattr(import_module(_LAZY[name]), name)
