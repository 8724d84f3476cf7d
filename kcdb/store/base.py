"""Where a store is, and which of its snapshots a query reads."""

import copy
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Self

from kcdb.errors import InputError
from kcdb.lake import retention
from kcdb.lake.snapshot import Snapshot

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

        # A record made here would publish a snapshot without any of the copied results.
        if (origin := retention.followed(self.path)) is not None:
            raise InputError(
                f"{self.path} is a copy of {origin}, and has no record of its own. Update it "
                "with `kcdb mirror pull`, or name another store with --store."
            )
        return record_url(self.path, self._database_url)

    def _has_record(self) -> bool:
        if retention.followed(self.path) is not None:
            return False
        url = self._url()
        return url.get_backend_name() != "sqlite" or Path(str(url.database)).exists()

    @contextmanager
    def _reading(self) -> Iterator[Snapshot]:
        """Yield the snapshot to query. It may be pruned once the block has ended."""
        known = self._open
        with retention.reading(
            self.path, known.folder if known and self._pinned else None, known
        ) as snapshot:
            self._open = snapshot
            yield snapshot

    @contextmanager
    def pinned(self) -> Iterator[Self]:
        """Yield a store whose queries all read one snapshot, whatever is published meanwhile."""
        with self._reading() as snapshot:
            view = copy.copy(self)
            view._open, view._pinned = snapshot, True
            yield view
