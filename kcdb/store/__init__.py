"""The one object that programs, the command line and the server use."""

from kcdb.store.catalogue import Catalogue
from kcdb.store.changes import Changes
from kcdb.store.links import Links
from kcdb.store.operations import Operations
from kcdb.store.queries import Queries
from kcdb.store.reports import Reports


class Store(Changes, Queries, Reports, Links, Catalogue, Operations):
    """A folder that holds a record and its snapshots. Opening one creates nothing.

    ``path`` defaults to ``KCDB_STORE`` or ``./kcdb-store``, and ``database_url`` to
    ``KCDB_DATABASE_URL`` or a SQLite file in the folder. Each query reads the newest snapshot and
    returns a Polars frame. ``at`` is a quantity such as "4 MPa", and ``coverage`` a probability
    such as 0.95, without which k = 2. Threads may share a store.
    """
