"""The quantities that the audit checks. Each module here declares some, and is found by itself.

A module's ``STAGE`` is its place in a report's working: no quantity is formed from a later one.
"""

from importlib import import_module
from pkgutil import iter_modules

from kcdb.analysis.audit.declaration import Quantity

_MODULES = [import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__)]
DECLARED: list[Quantity] = [
    quantity
    for module in sorted(_MODULES, key=lambda module: module.STAGE)
    for quantity in module.QUANTITIES
]
QUANTITIES = {quantity.name: quantity for quantity in DECLARED}
