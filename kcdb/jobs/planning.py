"""Work out the record's families, what each depends on, and how to batch them."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import polars as pl
import sqlalchemy as sa

from kcdb.analysis.families import membership
from kcdb.analysis.pipeline import METHOD_VERSION
from kcdb.record.reading import Current, read_table
from kcdb.record.schema import metadata

# Results in one batch, and roughly in one file. It bounds the memory of a recompute.
BATCH_RESULTS = 160_000


@dataclass(frozen=True)
class Family:
    name: str
    members: list[str]
    size: int


def _hash(parts: Iterable[object]) -> str:
    return hashlib.sha256(repr((METHOD_VERSION, *parts)).encode()).hexdigest()


def free_tables(connection: sa.Connection) -> dict[str, pl.DataFrame]:
    """Return the tables that snapshots copy whole, since they belong to no comparison."""
    tables = (table for table in metadata.sorted_tables if table.info.get("in_snapshot"))
    return {table.name: read_table(connection, table) for table in tables}


def record_fingerprint(current: Current, free: dict[str, pl.DataFrame]) -> str:
    texts = (
        frame.with_columns(pl.col(pl.Binary).bin.encode("hex")).write_csv()
        for frame in free.values()
    )
    hashes = [hashlib.sha256(text.encode()).hexdigest() for text in texts]
    return _hash([*current.revisions.select("comparison", "number", "digest").rows(), *hashes])


def members_of(current: Current) -> pl.DataFrame:
    """Return each comparison's place in its family, with a fingerprint of the family's inputs.

    A lab that another recipe renames changes the fingerprint too.
    """
    members = membership(current.revisions, current.links)
    labs = current.labs_by_comparison()
    family = dict(members.select("comparison", "family").rows())
    inputs: dict[str, list[object]] = {}
    for name, number, digest in current.revisions.select("comparison", "number", "digest").rows():
        inputs.setdefault(family[name], []).append((name, number, digest, labs.get(name)))
    prints = {name: _hash(parts) for name, parts in inputs.items()}
    fingerprints = pl.Series([prints[name] for name in members["family"]], dtype=pl.String)
    return members.with_columns(fingerprint=fingerprints)


def families_of(members: pl.DataFrame, sizes: dict[str, int]) -> list[Family]:
    grouped = members.group_by("family").agg("comparison").sort("family").rows()
    return [Family(name, names, sum(sizes[one] for one in names)) for name, names in grouped]


def batches(families: Iterable[Family]) -> Iterator[list[str]]:
    """Yield lists of comparisons, each holding whole families."""
    batch: list[str] = []
    size = 0
    for family in families:
        if batch and size + family.size > BATCH_RESULTS * 1.25:
            yield batch
            batch, size = [], 0
        batch += family.members
        size += family.size
    if batch:
        yield batch


def part_count(results: int) -> int:
    """Return into how many files a large table is split: a power of two, so it seldom changes."""
    return 1 << (max(results - 1, 0) // BATCH_RESULTS).bit_length()


def part_of(family: str, parts: int) -> int:
    return int.from_bytes(hashlib.sha256(family.encode()).digest()[:4]) % parts
