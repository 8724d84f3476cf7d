"""The one object that programs, the command line and the server use."""

from kcdb.store.changes import Changes
from kcdb.store.cmcs import Cmcs
from kcdb.store.description import QUERIES
from kcdb.store.operations import Operations
from kcdb.store.queries.about import About
from kcdb.store.queries.catalogue import Catalogue
from kcdb.store.queries.comparisons import Comparisons
from kcdb.store.queries.degrees import Degrees
from kcdb.store.queries.reports import Reports

__all__ = ["QUERIES", "Store"]


class Store(Changes, Degrees, Comparisons, About, Reports, Catalogue, Cmcs, Operations):
    """A store's queries and jobs. ``kcdb.Store`` adds plots and reports, which build on these."""
