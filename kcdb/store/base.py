"""Where a store is, and which of its snapshots a query reads."""

import copy
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Self

from kcdb.errors import InputError
from kcdb.lake import retention
from kcdb.lake.snapshot import Snapshot
from kcdb.vocabulary.paths import local_path

if TYPE_CHECKING:
    import sqlalchemy as sa

PathLike = str | os.PathLike[str]


class Base:
    def __init__(
        self,
        path: PathLike | None = None,
        *,
        database_url: str | None = None,
        snapshot: int | str | None = None,
    ) -> None:
        self.path = local_path(path or os.environ.get("KCDB_STORE") or "kcdb-store")
        self._database_url = database_url
        self._number = snapshot
        self._pinned: Snapshot | None = None
        # The snapshots last read, with their caches: the newest (True) and one that was named.
        self._open: dict[bool, Snapshot] = {}

    def __repr__(self) -> str:
        chosen = "" if self._number is None else f", snapshot={self._number!r}"
        return f"Store({str(self.path)!r}{chosen})"

    def _url(self) -> "sa.URL":
        from kcdb.record.database import record_url

        # A record made here would publish a snapshot without any of the copied results.
        if (origin := retention.followed(self.path)) is not None:
            raise InputError(
                "store-is-a-copy",
                "{store} is a copy of {origin}, and has no record of its own. Update it "
                "with {$mirror pull}, or name another store with {--store}.",
                store=self.path,
                origin=origin,
            )
        return record_url(self.path, self._database_url)

    def _is_original(self) -> bool:
        return retention.followed(self.path) is None

    def _has_record(self) -> bool:
        from kcdb.record.database import may_exist

        return self._is_original() and may_exist(self._url())

    def _existing_record(self) -> "sa.URL":
        from kcdb.jobs.identity import Known, MismatchError

        url = self._url()
        if self._has_record():
            return url
        if (known := Known.of(self.path)).is_used:
            raise MismatchError(known.absence())
        raise InputError(
            "no-record", "{store} holds no record. Fill it with {$ingest}.", store=self.path
        )

    @contextmanager
    def _reading(self) -> Iterator[Snapshot]:
        """Yield the snapshot to query. It may be pruned once the block has ended."""
        if self._pinned:
            yield self._pinned
            return
        folder = None if self._number is None else retention.numbered(self.path, self._number)
        with retention.reading(self.path, folder, self._open.values()) as snapshot:
            self._open[folder is None] = snapshot
            yield snapshot

    def at_snapshot(self, snapshot: int | str | None) -> Self:
        """Return a store whose queries answer from an earlier snapshot.

        Args:
            snapshot: The snapshot's number, as ``snapshots`` lists it. None changes nothing.

        Example:
            store.at_snapshot(3).doe("CCM.FF-K4")
        """
        if snapshot is None:
            return self
        view = copy.copy(self)
        view._number, view._pinned = snapshot, None
        return view

    @contextmanager
    def pinned(self) -> Iterator[Self]:
        """Yield a store whose queries all read one snapshot, whatever is published meanwhile.

        Example:
            with store.pinned() as view:
                view.reference("CCM.FF-K4"), view.doe("CCM.FF-K4")
        """
        with self._reading() as snapshot:
            view = copy.copy(self)
            view._number, view._pinned = snapshot.name, snapshot
            try:
                yield view
            finally:
                view._pinned = None
