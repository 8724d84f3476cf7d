"""Moved to kcdb.tables."""

from kcdb.tables.inference.column_roles import Choice, choose
from kcdb.tables.results import ROLES

__all__ = ["ROLES", "Choice", "choose"]
