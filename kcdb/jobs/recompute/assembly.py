"""Put a snapshot's tables together from new rows and from those of the last snapshot.

The files come out the same, byte for byte, whichever rows were kept and whichever computed.
"""

from collections import defaultdict
from collections.abc import Iterable

import polars as pl

from kcdb.analysis.frames import Frames, conform, ordered
from kcdb.jobs.recompute.plan import part_of
from kcdb.lake.publishing import Staged
from kcdb.lake.renames import with_names
from kcdb.lake.snapshot import Snapshot

# The tables that are split by family into parts, and the order of their rows.
_LARGE = {
    "degree": ["lab", "comparison", "point_id", "entry_id"],
    "result": ["comparison", "kind", "point_id", "entry_id"],
    "term": ["family", "term_id"],
}


def _by_part(members: pl.DataFrame, parts: int) -> defaultdict[int, set[str]]:
    found = defaultdict(set)
    for family, names in members.group_by("family").agg("comparison").rows():
        found[part_of(family, parts)].update(names)
    return found


def _among(comparisons: Iterable[str]) -> pl.Expr:
    return pl.col("comparison").is_in(list(comparisons))


class Assembly:
    """Takes new rows part by part, and then fills in the old rows that still hold."""

    def __init__(self, staged: Staged, parts: int) -> None:
        self._staged, self._parts = staged, parts
        self._small: dict[str, list[pl.DataFrame]] = defaultdict(list)
        self._empty: Frames = {}
        self._written: dict[int, set[str]] = {}

    def add(self, part: int, batches: list[Frames]) -> None:
        """Take all new rows of a part. The large tables go to disk, to bound the memory."""
        for table in batches[0]:
            frame = pl.concat([batch[table] for batch in batches])
            self._empty[table] = pl.DataFrame(schema=frame.schema)
            if table in _LARGE:
                self._staged.write(f"{table}.{part}.parquet", ordered(frame, *_LARGE[table]))
            else:
                self._small[table].append(frame)
        self._written[part] = {name for one in batches for name in one["revision"]["comparison"]}

    def finish(self, renewed: pl.DataFrame, kept: "Kept") -> None:
        """Write what is left: new rows for the ``renewed`` members, and old ones for the kept."""
        new, old = _by_part(renewed, self._parts), _by_part(kept.members, self._parts)
        for part in range(self._parts):
            if old[part] or self._written.get(part) != new[part]:
                for table in _LARGE:
                    self._finish_part(table, part, new[part], old[part], kept)
        for table, frames in self._small.items():
            name, fresh = (
                f"{table}.parquet",
                pl.concat(frames).filter(_among(renewed["comparison"])),
            )
            rows = pl.concat([fresh, *kept.rows(table, self._empty[table])])
            self._staged.write(name, rows.sort("comparison", maintain_order=True))

    def _finish_part(
        self, table: str, part: int, new: set[str], old: set[str], kept: "Kept"
    ) -> None:
        name = f"{table}.{part}.parquet"
        if not new and kept.reuse_part(self._staged, name, part, old):
            return
        frames = [self._empty[table], *kept.rows(table, self._empty[table], old)]
        if new:
            frames.append(
                pl.read_parquet(self._staged.folder / name, glob=False).filter(_among(new))
            )
        self._staged.write(name, ordered(pl.concat(frames), *_LARGE[table]))


class Kept:
    """The members whose rows come from the last snapshot, and the labs to rename in them."""

    def __init__(
        self, previous: Snapshot | None, members: pl.DataFrame, renames: dict[str, str]
    ) -> None:
        self.members, self._renames = members, renames
        self._previous = previous if members.height else None
        self._held: dict[int, set[str]] = {}
        self._intact: dict[int, set[str]] = {}
        if self._previous:
            parts = self._previous.manifest.parts
            self._held = _by_part(self._previous.whole("member"), parts)
            self._intact = _by_part(members.filter(~pl.col("stale")), parts)

    def rows(
        self, table: str, like: pl.DataFrame, comparisons: set[str] | None = None
    ) -> list[pl.DataFrame]:
        """Return a table's kept rows: all, or those of some comparisons if it is a large one."""
        if not self._previous or table not in self._previous.manifest.tables():
            return []
        if comparisons is None:
            comparisons, files = set(self.members["comparison"]), [f"{table}.parquet"]
        else:
            parts = [part for part, held in self._held.items() if held & comparisons]
            files = [f"{table}.{part}.parquet" for part in parts]
        found = (self._previous.read(table, _among(comparisons), files=[file]) for file in files)
        # Stale rows may be from before an upgrade, which added or dropped columns.
        return [
            with_names(
                rows if rows.schema == like.schema else conform(rows, like.schema), self._renames
            )
            for rows in found
        ]

    def reuse_part(self, staged: Staged, name: str, part: int, wanted: set[str]) -> bool:
        """Take over a part's file if it holds just the wanted comparisons, all unchanged."""
        if not (
            self._previous and wanted and self._held.get(part) == self._intact.get(part) == wanted
        ):
            return False
        staged.reuse(name, self._previous.folder / name, self._previous.manifest.files[name])
        return True
