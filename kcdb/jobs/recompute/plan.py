"""Work out the record's families, what each depends on, and how to batch them."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import polars as pl
import sqlalchemy as sa

from kcdb import __version__
from kcdb.analysis import derived, pipeline
from kcdb.analysis.families import membership
from kcdb.analysis.frames import Frames
from kcdb.lake.manifest import FORMAT_VERSION
from kcdb.record.database import SCHEMA_VERSION
from kcdb.record.fetching import read_table
from kcdb.record.reading import Current
from kcdb.record.schema import metadata

# Results in one batch, and roughly in one file. It bounds the memory of a recompute.
BATCH_RESULTS = 160_000


@dataclass(frozen=True)
class Family:
    name: str
    members: list[str]
    size: int


def _hash(parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def code_fingerprint() -> str:
    """Return a hash of the versions of kcdb and its methods, and of the tables' layout."""
    stored = sorted((table.name, table.c.keys()) for table in metadata.tables.values())
    computed = [(name, list(derived.schema(name))) for name in derived.TABLES]
    versions = (__version__, pipeline.METHOD_VERSION, FORMAT_VERSION, SCHEMA_VERSION)
    return _hash((versions, stored, computed))


def free_tables(connection: sa.Connection) -> Frames:
    """Return the tables that snapshots copy whole, since they belong to no comparison."""
    tables = (table for table in metadata.sorted_tables if table.info.get("in_snapshot"))
    return {table.name: read_table(connection, table) for table in tables}


def _revisions(current: Current) -> list[tuple[object, ...]]:
    return current.revisions.select("comparison", "number", "digest", "ingested_at").rows()


def record_fingerprint(current: Current, free: Frames) -> str:
    """Return a hash of all that a snapshot is made from."""
    texts = [
        frame.with_columns(pl.col(pl.Binary).bin.encode("hex")).write_csv()
        for frame in free.values()
    ]
    hashes = [hashlib.sha256(text.encode()).hexdigest() for text in texts]
    return _hash((code_fingerprint(), _revisions(current), hashes))


def members_of(current: Current) -> pl.DataFrame:
    """Return each comparison's place in its family, with a fingerprint of the family's inputs.

    A lab that another recipe renames changes the fingerprint too.
    """
    members = membership(current.revisions, current.links)
    labs, code = current.labs_by_comparison(), code_fingerprint()
    family = dict(members.select("comparison", "family").rows())
    inputs: dict[str, list[object]] = {}
    for name, *revision in _revisions(current):
        inputs.setdefault(family[name], [code]).append((name, revision, labs.get(str(name))))
    prints = {name: _hash(parts) for name, parts in inputs.items()}
    fingerprints = pl.Series([prints[name] for name in members["family"]], dtype=pl.String)
    return members.with_columns(fingerprint=fingerprints)


def families_of(members: pl.DataFrame, sizes: dict[str, int]) -> list[Family]:
    grouped = members.group_by("family").agg("comparison").sort("family").rows()
    return [Family(name, names, sum(sizes[member] for member in names)) for name, names in grouped]


def grouped(families: Iterable[Family], results: int) -> Iterator[list[Family]]:
    """Yield lists of families with about so many results each."""
    group: list[Family] = []
    size = 0
    for family in families:
        if group and size + family.size > results * 1.25:
            yield group
            group, size = [], 0
        group.append(family)
        size += family.size
    if group:
        yield group


def comparisons_in(families: Iterable[Family]) -> list[str]:
    return [name for family in families for name in family.members]


def part_count(results: int) -> int:
    """Return into how many files a large table is split: a power of two, so it seldom changes."""
    return 1 << (max(results - 1, 0) // BATCH_RESULTS).bit_length()
