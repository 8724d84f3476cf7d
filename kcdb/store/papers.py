"""Give a report what it needs from beyond the snapshot: the secret of its codes, or the recipe."""

from pathlib import Path
from typing import Any

import polars as pl
import sqlalchemy as sa

from kcdb.errors import InputError
from kcdb.ingestion.draft.submitted import kept_keys
from kcdb.ingestion.recipe.parsing import RECIPE_FILE
from kcdb.jobs.identity import Known, checked
from kcdb.lake.snapshot import Snapshot
from kcdb.messages import option
from kcdb.record.reading import source_content


def refuse_together(chosen: str, **others: object) -> None:
    if given := [option(name) for name, value in others.items() if value]:
        raise InputError(
            "report-options-conflict",
            "{chosen} cannot be used with {others}.",
            chosen=option(chosen),
            others=given,
        )


def secret_of(store: Path) -> str:
    """Return the record's random identity. It lasts through corrections, backups and restores."""
    head = Known.of(store).head
    if head is None:
        raise InputError(
            "codes-need-a-record",
            "The codes of a blind report come from the store's own record. Write it where the "
            "results were ingested, after {$upgrade} if that store is old.",
        )
    return head.record


def recipe_of(
    store: Path, record: sa.URL | None, snapshot: Snapshot, name: str
) -> dict[str, Any] | None:
    """Return a comparison's recipe without its tables, if the store has one."""
    ours = pl.col("comparison") == name
    hashes = snapshot.read("source", ours, pl.col("file") == RECIPE_FILE)["sha256"]
    if record is None or hashes.is_empty():
        return None
    with checked(store, record) as connection:
        content = source_content(connection, hashes[0])
    names = snapshot.read("lab_name", ours, pl.col("kind").is_in(["current", "printed"]))
    return kept_keys(content, names) if content else None
