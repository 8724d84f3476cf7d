"""The estimators of a reference value: each is one file here, which declares ``ESTIMATOR``.

A file has its estimator's name, with "_" for "-". So the names are known before any estimator, or
NumPy, is loaded.
"""

from __future__ import annotations

from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING

from kcdb.errors import InputError, suggest

if TYPE_CHECKING:
    from kcdb.stats.declaration import Estimator

NAMES = tuple(sorted(module.name.replace("_", "-") for module in iter_modules(__path__)))
DEFAULT = "weighted-mean"
GIVEN = "external"
"""The default where a reference value is given."""


def check_method(method: str, known: tuple[str, ...] = NAMES) -> None:
    """Refuse a name that is not among the ``known`` ones."""
    if method not in known:
        raise InputError(
            "no-such-method",
            "There is no method {method!r}.{hint} The methods are {known}.",
            method=method,
            hint=suggest(str(method), known),
            known=known,
        )


def estimator(name: str) -> Estimator:
    """Return an estimator's declaration.

    >>> estimator("dl").title
    'DerSimonian-Laird'
    """
    check_method(name)
    return _load(name)


def estimators() -> list[Estimator]:
    """Return every declaration, in the order in which they are shown."""
    return sorted(map(_load, NAMES), key=lambda declared: (declared.rank, declared.name))


@cache
def _load(name: str) -> Estimator:
    declared: Estimator = import_module(f"{__name__}.{name.replace('-', '_')}").ESTIMATOR
    return declared
