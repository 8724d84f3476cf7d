"""How a query gets the snapshot, and the release in it, that it answers from."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from kcdb import progress
from kcdb.answers.releases import choice
from kcdb.lake.snapshot import Snapshot
from kcdb.store.base import Base


class Reading(Base):
    def _from(self, snapshot: int | str | None) -> AbstractContextManager[Snapshot]:
        progress.checkpoint()
        return self.at_snapshot(snapshot)._reading()

    @contextmanager
    def _release(
        self,
        snapshot: int | str | None,
        comparison: str,
        year: int | None,
        *,
        needs_degrees: bool = True,
    ) -> Iterator[choice.Shown]:
        with self._from(snapshot) as source:
            yield choice.of_comparison(source, comparison, year, needs_degrees)
