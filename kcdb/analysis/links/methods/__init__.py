"""The link methods: each is one file here, with its name, which declares ``METHOD``."""

from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING

from kcdb.errors import InputError, suggest

if TYPE_CHECKING:
    from kcdb.analysis.links.declaration import LinkMethod

NAMES = tuple(sorted(module.name.replace("_", "-") for module in iter_modules(__path__)))
DEFAULT = "offset"


def link_method(name: str) -> "LinkMethod":
    """Return a link method's declaration.

    >>> link_method("published").is_computed
    False
    """
    if name not in NAMES:
        raise InputError(
            "no-such-link-method",
            "There is no link method {name!r}.{hint} The link methods are {known}.",
            name=name,
            hint=suggest(name, NAMES),
            known=NAMES,
        )
    declared: LinkMethod = import_module(f"{__name__}.{name.replace('-', '_')}").METHOD
    return declared
