"""Where a store is, and which of its snapshots a query reads."""

import copy
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Self

from kcdb.errors import InputError
from kcdb.lake.snapshot import Snapshot, snapshot_folders

if TYPE_CHECKING:
    import sqlalchemy as sa

PathLike = str | os.PathLike[str]


class Base:
    def __init__(self, path: PathLike | None = None, *, database_url: str | None = None) -> None:
        self.path = Path(path or os.environ.get("KCDB_STORE") or "kcdb-store")
        self._database_url = database_url
        self._open: Snapshot | None = None
        self._pinned = False

    def __repr__(self) -> str:
        return f"Store({str(self.path)!r})"

    def _url(self) -> "sa.URL":
        from kcdb.record.database import record_url

        return record_url(self.path, self._database_url)

    def _has_record(self) -> bool:
        url = self._url()
        return url.get_backend_name() != "sqlite" or Path(str(url.database)).exists()

    @contextmanager
    def _reading(self) -> Iterator[Snapshot]:
        snapshot = self._open
        if not (snapshot and self._pinned):
            folders = snapshot_folders(self.path)
            if not folders:
                raise InputError(
                    f"{self.path} holds no results. Fill it with `kcdb demo` or `kcdb ingest PATH` "
                    "(or `kcdb recompute`), or name another store with --store."
                )
            if not snapshot or snapshot.name != folders[-1].name:
                snapshot = self._open = Snapshot(folders[-1])
        yield snapshot

    @contextmanager
    def pinned(self) -> Iterator[Self]:
        """Yield a store whose queries all read one snapshot, whatever is published meanwhile."""
        with self._reading() as snapshot:
            view = copy.copy(self)
            view._open, view._pinned = snapshot, True
            yield view
