"""Put a snapshot's tables together from new rows and from those of the last snapshot.

The files come out the same, byte for byte, whichever rows were kept and whichever computed.
A family that fails keeps its last good rows, which are then marked as stale.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from operator import call

import polars as pl

from kcdb.analysis.frames import Frames, conform, ordered
from kcdb.lake.manifest import part_of
from kcdb.lake.publishing import Staged
from kcdb.lake.snapshot import Snapshot, renamed_labs, with_names
from kcdb.messages import Message

# The tables that are split by family into parts, and the order of their rows.
_LARGE = {
    "degree": ["lab", "comparison", "point_id", "entry_id"],
    "result": ["comparison", "kind", "point_id", "entry_id"],
    "term": ["family", "term_id"],
}


def _by_part(members: pl.DataFrame, parts: int) -> defaultdict[int, set[str]]:
    by_part = defaultdict(set)
    for family, names in members.group_by("family").agg("comparison").rows():
        by_part[part_of(family, parts)].update(names)
    return by_part


def _among(comparisons: Iterable[str]) -> pl.Expr:
    return pl.col("comparison").is_in(pl.Series(list(comparisons), dtype=pl.String).implode())


def _side_by_side(jobs: Iterable[Callable[[], None]]) -> None:
    """Write a few files at once, since sorting, hashing and flushing one use one core at most."""
    with ThreadPoolExecutor(len(_LARGE), "kcdb-writing") as pool:
        list(pool.map(call, jobs))


class Assembly:
    """Takes new rows part by part, and then fills in the old rows that still hold."""

    def __init__(self, staged: Staged, parts: int) -> None:
        self._staged, self._parts = staged, parts
        self._small: dict[str, list[pl.DataFrame]] = defaultdict(list)
        self._empty: Frames = {}
        self._written: dict[int, set[str]] = {}

    def add(self, part: int, batches: list[Frames]) -> None:
        """Take all new rows of a part. The large tables go to disk, to bound the memory."""
        large = []
        for table in batches[0]:
            frame = pl.concat([batch[table] for batch in batches])
            self._empty[table] = pl.DataFrame(schema=frame.schema)
            if table in _LARGE:
                large.append(partial(self._write_part, table, part, frame))
            else:
                self._small[table].append(frame)
        _side_by_side(large)
        self._written[part] = {
            name for batch in batches for name in batch["revision"]["comparison"]
        }

    def finish(self, renewed: pl.DataFrame, kept: "Kept") -> None:
        """Write what is left: new rows for the ``renewed`` members, and old ones for the kept."""
        new, old = _by_part(renewed, self._parts), _by_part(kept.members, self._parts)
        large = [
            partial(self._finish_part, table, part, new[part], old[part], kept)
            for part in range(self._parts)
            if old[part] or self._written.get(part) != new[part]
            for table in _LARGE
        ]
        is_renewed = _among(renewed["comparison"])
        small = [partial(self._finish_small, table, is_renewed, kept) for table in self._small]
        _side_by_side([*large, *small])

    def _write_part(self, table: str, part: int, rows: pl.DataFrame) -> None:
        self._staged.write(f"{table}.{part}.parquet", ordered(rows, *_LARGE[table]))

    def _finish_small(self, table: str, is_renewed: pl.Expr, kept: "Kept") -> None:
        fresh = pl.concat(self._small[table]).filter(is_renewed)
        rows = pl.concat([fresh, *kept.rows(table, self._empty[table])])
        self._staged.write(f"{table}.parquet", ordered(rows, "comparison"))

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
        self._write_part(table, part, pl.concat(frames))


def _without_others(terms: pl.DataFrame, comparisons: set[str]) -> pl.DataFrame:
    """Empty the terms of a stale family's lost members, and give their rows to its root.

    A term's number is its place in its family, so no row may go. One that the kept terms are
    made of stays, without its owner.
    """
    is_kept = _among(comparisons)
    if terms.select(is_kept.all()).item():
        return terms
    key = pl.struct("family", "term_id")
    needed = terms.filter(is_kept)
    while True:
        parts = needed.select("family", term_id="parts").explode("term_id", empty_as_null=False)
        is_needed = is_kept | key.is_in(parts.select(key).to_series().implode())
        count, needed = needed.height, terms.filter(is_needed)
        if needed.height == count:
            break
    return terms.with_columns(
        pl.when(is_kept).then(pl.col("point_id", "entry_id")),
        pl.when(is_needed).then(pl.col("dof", "parts", "coefficients")),
        comparison=pl.when(is_kept).then("comparison").otherwise("family"),
        kind=pl.when(is_needed).then("kind").otherwise(pl.lit("sum")),
        u=pl.when(is_needed).then("u").otherwise(0.0),
    )


class Kept:
    """The members whose rows come from the last snapshot, and the labs to rename in them."""

    def __init__(
        self, previous: Snapshot | None, members: pl.DataFrame, renames: dict[str, str]
    ) -> None:
        self.members, self._renames = members, renames
        self._previous = previous if members.height else None
        self._is_member = _among(members["comparison"])
        self._members_by_part: dict[int, set[str]] = {}
        self._intact: dict[int, set[str]] = {}
        self._flattened: Frames = {}
        if self._previous:
            if not self._previous.has_flat_errors:
                degree = self._previous.read("degree", self._is_member)
                self._flattened = self._previous.flat_errors(degree)
            parts = self._previous.manifest.parts
            self._members_by_part = _by_part(self._previous.whole("member"), parts)
            self._intact = _by_part(members.filter(~pl.col("stale")), parts)

    def rows(
        self, table: str, like: pl.DataFrame, comparisons: set[str] | None = None
    ) -> list[pl.DataFrame]:
        """Return a table's kept rows: all, or those of some comparisons if it is a large one."""
        # Stale rows may be from before an upgrade, which added or dropped columns.
        return [
            with_names(
                rows if rows.schema == like.schema else conform(rows, like.schema), self._renames
            )
            for rows in self._stored(table, comparisons)
        ]

    def _stored(self, table: str, comparisons: set[str] | None) -> list[pl.DataFrame]:
        is_kept = self._is_member if comparisons is None else _among(comparisons)
        if table in self._flattened:
            return [self._flattened[table].filter(is_kept)]
        if not self._previous or table not in self._previous.manifest.tables():
            return []
        if comparisons is None:
            return [self._previous.read(table, is_kept)]
        parts = [part for part, members in self._members_by_part.items() if members & comparisons]
        files = [f"{table}.{part}.parquet" for part in parts]
        if table == "term":
            is_kept = pl.col("family").is_in(self.members.filter(is_kept)["family"].implode())
        rows = [self._previous.read(table, is_kept, files=[file]) for file in files]
        return [_without_others(terms, comparisons) for terms in rows] if table == "term" else rows

    def reuse_part(self, staged: Staged, name: str, part: int, wanted: set[str]) -> bool:
        """Take over a part's file if it holds just the wanted comparisons, all unchanged."""
        if not (
            self._previous
            and wanted
            and self._members_by_part.get(part) == self._intact.get(part) == wanted
        ):
            return False
        staged.reuse(name, self._previous.folder / name, self._previous.manifest.files[name])
        return True


def hold_back(moves: pl.DataFrame, failures: dict[str, Message]) -> dict[str, Message]:
    """Return the failures, and with them every family that has traded members with a failed one.

    ``moves`` has each comparison's ``family`` and ``old_family``. A stale comparison's DoEs are
    against its old root as that was then, so pairs would be wrong if the root moved on without it.
    """
    stopped = dict(failures)
    while True:
        is_stopped = pl.col("family").is_in(list(stopped))
        stuck = moves.filter(is_stopped).select("old_family", stuck="comparison", failed="family")
        drawn_in = moves.filter(~is_stopped).join(stuck, on="old_family").sort("family", "stuck")
        if drawn_in.is_empty():
            return stopped
        for family, stuck_one, failed in drawn_in.select("family", "stuck", "failed").rows():
            why = Message(
                "family-stopped-back",
                "It was in one family with {comparison}, whose new family {failed} failed. "
                "Both keep their last good results.",
                comparison=stuck_one,
                failed=failed,
            )
            stopped.setdefault(family, why.at(family))


def stale_names(
    previous: Snapshot, stale: pl.DataFrame, directory: pl.DataFrame
) -> tuple[dict[str, str], pl.DataFrame]:
    """Return the labs to rename in the stale members' rows, and a directory that has the rest.

    A lab keeps its old name where the new one would merge it with another lab of its family.
    """
    old = previous.whole("lab_directory")
    renames = renamed_labs(old, directory)
    labs = previous.read("entry").join(stale, on="comparison").select("family", "lab").unique()
    merged = labs.filter(pl.len().over("family", pl.col("lab").replace(renames)) > 1)["lab"]
    renames = {name: now for name, now in renames.items() if name not in merged}
    left = labs.filter(~pl.col("lab").is_in(list(renames))).join(directory, on="lab", how="anti")
    names = pl.concat([directory, old.join(left, on="lab", how="semi")], how="diagonal_relaxed")
    return renames, names.select(directory.columns).sort(directory.columns)
