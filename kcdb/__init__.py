"""Linked degrees of equivalence for metrology key comparisons."""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from kcdb.errors import IngestError, InputError, KcdbError, NotFoundError

if TYPE_CHECKING:
    from kcdb.evaluation import evaluate
    from kcdb.fields.gravimetric import gravimetric
    from kcdb.ingestion.draft.recipes import draft
    from kcdb.ingestion.recipe.forms import form
    from kcdb.jobs.ingest.pin import pin
    from kcdb.store import Store, plot, report
    from kcdb.tables.listing import tables

__version__ = "0.3.0"
__all__ = [
    "IngestError",
    "InputError",
    "KcdbError",
    "NotFoundError",
    "Store",
    "draft",
    "evaluate",
    "form",
    "gravimetric",
    "pin",
    "plot",
    "report",
    "tables",
]

# These need NumPy and Polars, so each is imported from its module on first use.
_LAZY = {
    "Store": "kcdb.store",
    "draft": "kcdb.ingestion.draft.recipes",
    "evaluate": "kcdb.evaluation",
    "form": "kcdb.ingestion.recipe.forms",
    "gravimetric": "kcdb.fields.gravimetric",
    "pin": "kcdb.jobs.ingest.pin",
    "plot": "kcdb.store",
    "report": "kcdb.store",
    "tables": "kcdb.tables.listing",
}


class _Package(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _LAZY:
            raise AttributeError(f"module 'kcdb' has no attribute {name!r}")
        return getattr(import_module(_LAZY[name]), name)

    def __setattr__(self, name: str, value: object) -> None:
        # An import of the package kcdb.tables would put it in the place of the function.
        if not (name in _LAZY and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *_LAZY})


sys.modules[__name__].__class__ = _Package
