"""Pin the cells that recipes read. It changes their files, and needs no store."""

import os
import shutil
from pathlib import Path

import polars as pl

from kcdb import notes, progress
from kcdb.errors import IngestError, InputError
from kcdb.ingestion.recipe.assembly import read_revision
from kcdb.ingestion.recipe.numbering import counted_otherwise
from kcdb.ingestion.recipe.parsing import RECIPE_FILE
from kcdb.ingestion.recipe.pinning import pinned
from kcdb.ingestion.recipe.pins import Finding, findings, refuse_broken
from kcdb.ingestion.recipe.sources import Sources
from kcdb.jobs.ingest.files import find_files, is_recipe
from kcdb.tables.reader.left_out import warn_each
from kcdb.vocabulary.columns import polars_schema
from kcdb.vocabulary.paths import local_path

_ROWS = "recipe table status rows preview"


def pin(*paths: str | os.PathLike[str], accept_changes: bool = False) -> pl.DataFrame:
    """Write into each recipe which cells it reads, so that no later kcdb can read others.

    Comments and layout stay as they are. If some recipes fail, the others are pinned and
    ``IngestError`` is raised.

    Args:
        paths: Recipes, and folders to search for them.
        accept_changes: Also replace a pin that this version of kcdb does not meet.

    Returns:
        A row for each block: whether its pin is new, revised or unchanged, how many rows it reads,
        and the first of them.

    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     copy = shutil.copytree("tests/fixtures/cases/recipes/audit-asymmetric", f"{folder}/a")
    ...     pin(copy)["table", "status", "rows"].rows()
    [('results[1]', 'new', 4), ('published[1]', 'new', 4)]
    """
    recipes = list(filter(is_recipe, find_files(map(local_path, paths))))
    if not recipes:
        raise InputError(
            "nothing-to-pin",
            "Only a recipe can be pinned. Name a file {recipe}, or a folder with one.",
            recipe=RECIPE_FILE,
        )
    rows: list[tuple[object, ...]] = []
    failures: list[str] = []
    for path in progress.counted(recipes, "Pinning recipes"):
        try:
            rows += [
                (str(path), one.reading.name, _status(one), one.reading.count, one.now.first_row)
                for one in _pin_recipe(path, accept_changes)
            ]
        except InputError as error:
            failures.append(error.message)
    frame = pl.DataFrame(rows, schema=polars_schema(_ROWS), orient="row")
    if failures:
        raise IngestError(failures, frame)
    return frame


def _status(finding: Finding) -> str:
    if finding.now == finding.pinned:
        return "unchanged"
    return "revised" if finding.pinned else "new"


def _pin_recipe(path: Path, accept_changes: bool) -> list[Finding]:
    sources = Sources(path)
    # The ingest says what there is to remark on the tables.
    with notes.listening(lambda _: None):
        read_revision(sources)
    every = findings(sources)
    if not accept_changes:
        for finding in every:
            refuse_broken(sources, finding)
    content = pinned(sources, every)
    if content != sources.files[RECIPE_FILE]:
        _replace(path, content)
    # No ingest will warn of these again.
    warn_each(counted_otherwise(sources, [one.reading for one in every if not one.pinned]))
    return every


def _replace(path: Path, content: bytes) -> None:
    """Write a recipe in one step, so that a full disk cannot leave half of it."""
    real = path.resolve()
    part = real.with_name(f".{real.name}.{os.getpid()}.part")
    try:
        try:
            real.open("ab").close()  # a file that is protected stays so
            part.write_bytes(content)
            shutil.copymode(real, part)
            part.replace(real)
        finally:
            part.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            "pins-not-written",
            "{recipe} cannot be written ({cause}). Allow that, or pin a copy of its folder.",
            recipe=str(path),
            cause=error.strerror,
        ) from None
