"""Ingest files in one transaction. A bad one is left out whole, and the others are stored."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import polars as pl
import sqlalchemy as sa

from kcdb import notes
from kcdb.analysis.families import membership
from kcdb.analysis.pipeline import problems_in
from kcdb.errors import InputError
from kcdb.ingestion.bipm.elements import may_be_comparison
from kcdb.ingestion.bipm.revisions import BipmFile
from kcdb.ingestion.index import read_index
from kcdb.ingestion.recipe.assembly import read_revision
from kcdb.ingestion.recipe.sources import Sources
from kcdb.jobs.ingest.files import find_files, not_ingestible, some
from kcdb.jobs.ingest.reading_ahead import reading_ahead
from kcdb.jobs.recompute import plan
from kcdb.record.database import transaction
from kcdb.record.mirrored import series_by_comparison, store_index
from kcdb.record.reading import Current
from kcdb.record.writing import Revision, Writer, digest_of
from kcdb.vocabulary.names import name_key

__all__ = ["find_files", "ingest", "preview"]

_ROWS = {
    "comparison": pl.String,
    "status": pl.String,
    "revision": pl.Int32,
    "results": pl.Int32,
    "path": pl.String,
}


@dataclass(frozen=True)
class Candidate:
    """A comparison found in a file. Its tables are parsed only if its files have changed."""

    identifier: str
    digest: str
    read: Callable[[], Revision]


@dataclass
class _Outcome:
    comparison: str
    path: Path
    digest: str
    number: int
    revision_id: int | None = None  # set if this ingest added it
    results: int | None = None
    doubts: int = 0


@contextmanager
def _parsing(path: Path) -> Iterator[None]:
    """Let a file that trips kcdb itself fail alone, like any other bad file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if os.environ.get("KCDB_TRACEBACK"):
            raise
        raise InputError(
            f"{path} could not be read: {error!r}. Set KCDB_TRACEBACK=1 to see where."
        ) from error


def _is_recipe(path: Path) -> bool:
    return path.suffix.lower() == ".toml"


def _of_xml(file: BipmFile, identifiers: list[str]) -> list[Candidate]:
    digest = digest_of(file.files)
    return [Candidate(name, digest, partial(file.revision, name)) for name in identifiers]


class _Ingest:
    def __init__(self, connection: sa.Connection) -> None:
        self.connection, self.writer = connection, Writer(connection)
        self.outcomes: dict[str, _Outcome] = {}
        self.indexes: dict[str, tuple[Path, bytes, str]] = {}
        self.failures: list[str] = []
        self.refused: set[str] = set()
        self._dropped: list[tuple[BipmFile, list[str]]] = []

    def read(self, path: Path, ahead: Iterator[Revision | None]) -> None:
        try:
            if _is_recipe(path):
                self._read_recipe(path, next(ahead))
            elif path.suffix.lower() == ".xml" or (path.is_file() and may_be_comparison(path)):
                self._read_xml(path)
            else:
                self._read_index(path)
        except InputError as error:
            self.failures.append(str(error))

    def _read_recipe(self, path: Path, ready: Revision | None) -> None:
        if ready:
            digest = digest_of(ready.files)
            self._add(path, [Candidate(ready.head["identifier"], digest, lambda: ready)])
            return
        with _parsing(path):
            sources = Sources(path)
        read = partial(read_revision, sources)
        self._add(path, [Candidate(sources.recipe.identifier, digest_of(sources.files), read)])

    @cached_property
    def _series(self) -> dict[str, tuple[str, str | None]]:
        return series_by_comparison(self.connection)

    def _read_xml(self, path: Path) -> None:
        with _parsing(path):
            file = BipmFile(path)
        stored, own = self._series, name_key(file.identifiers[0])
        keys = [name_key(name) for name in file.identifiers]
        if not self._add(path, _of_xml(file, file.identifiers)):
            return
        for name, series in (stored[key] for key in keys if key in stored):
            if series != own:
                notes.warn(f"{path} replaces {name}, which was stored from another source.")
        dropped = [
            name for key, (name, series) in stored.items() if series == own and key not in keys
        ]
        if dropped:
            self._dropped.append((file, dropped))
        for doubt in file.document.doubts:
            if doubt.about in ("reference", "doe", "release"):
                notes.warn(f"{path}, line {doubt.source_row}: {doubt.doubt}")

    def withdraw_dropped(self) -> None:
        """Empty each linked comparison that its file no longer names, or it would mix releases."""
        for file, names in self._dropped:
            if gone := [name for name in names if name_key(name) not in self.outcomes]:
                self._add(file.path, _of_xml(file, gone))
                notes.warn(f"{file.path} no longer names {some(gone)}, which now has no DoEs.")

    def _read_index(self, path: Path) -> None:
        with _parsing(path):
            index = read_index(path)
        if index is None:
            raise not_ingestible(path)
        name = path.name.encode("utf-8", "replace").decode()
        if earlier := self.indexes.get(name):
            if earlier[1] != index.content:
                raise InputError(f"{path} would replace the index {earlier[0]}. Rename one.")
            return
        status, gone = store_index(self.connection, name, index.content, index.rows)
        self.indexes[name] = (path, index.content, status)
        notes.note(f"{path} is an index of {len({row['key'] for row in index.rows})} comparisons.")
        if gone:
            notes.warn(f"{path} replaces the index of that name, and drops {some(gone)}.")

    def _add(self, path: Path, candidates: list[Candidate]) -> bool:
        """Store all of a file's comparisons or none. Return whether any was new."""
        due: list[tuple[str, Candidate, Revision | int]] = []
        for candidate in candidates:
            key, digest = name_key(candidate.identifier), candidate.digest
            if earlier := self.outcomes.get(key):
                if earlier.digest != digest:
                    self.refused.add(key)
                    raise InputError(
                        f"{earlier.path} and {path} both hold {candidate.identifier}, and they "
                        "differ. Ingest only one."
                    )
            else:
                with _parsing(path):
                    due.append((key, candidate, self.writer.holds(key, digest) or candidate.read()))
        for key, candidate, found in due:
            outcome = partial(_Outcome, candidate.identifier, path, candidate.digest)
            if isinstance(found, int):
                self.outcomes[key] = outcome(found)
            else:
                revision_id, number = self.writer.add(found)
                counts = found.count("result"), found.count("release_doubt")
                self.outcomes[key] = outcome(number, revision_id, *counts)
        return any(isinstance(found, Revision) for _, _, found in due)

    def _take_back(self) -> None:
        paths = {self.outcomes[key].path for key in self.refused}
        keys = [key for key, outcome in self.outcomes.items() if outcome.path in paths]
        gone = [self.outcomes.pop(key).revision_id for key in keys]
        self.writer.take_back(revision_id for revision_id in gone if revision_id)
        self.refused.clear()

    def try_out(self) -> pl.DataFrame:
        """Analyse the families that changed, and take back each new revision that fails.

        Returns the comparisons' places in their families, as they then stand.
        """
        suspects = {key for key, outcome in self.outcomes.items() if outcome.revision_id}
        while True:
            if self.refused:
                self._take_back()
            current = Current(self.connection)
            members = membership(current.revisions, current.links)
            families = [
                family
                for family in plan.families_of(members, current.sizes)
                if not suspects.isdisjoint(map(name_key, family.members))
            ]
            problems: dict[str, str] = {}
            for batch in plan.batches(families):
                problems |= problems_in(current.frames(batch, numbers_only=True))
            for name, why in sorted(problems.items()):
                outcome = self.outcomes.get(name_key(name))
                if outcome and outcome.revision_id:
                    self.refused.add(name_key(name))
                    self.failures.append(f"{outcome.path}: {why}")
                else:
                    notes.warn(f"{name}, stored earlier, needs a corrected recipe: {why}")
            if not self.refused:
                return members
            # Those linked to a refused revision now meet an older one, or none.
            chains = members.select("comparison", "chain").rows()
            suspects = {
                name_key(name)
                for name, chain in chains
                if not self.refused.isdisjoint(map(name_key, chain.split(" -> ")[1:]))
            }


def _read_all(connection: sa.Connection, files: list[Path]) -> _Ingest:
    run = _Ingest(connection)
    step = max(100, len(files) // 20)
    with reading_ahead(list(filter(_is_recipe, files)), run.writer.digests()) as ahead:
        for count, path in enumerate(files, 1):
            run.read(path, ahead)
            if count % step == 0:
                notes.note(f"Read {count} of {len(files)} files; {len(run.failures)} failed.")
    run.withdraw_dropped()
    if len(files) >= step:
        notes.note(f"Checking the analysis of {len(run.outcomes)} comparisons.")
    waiting = run.try_out().filter(pl.col("waits_for").is_not_null())
    for name, target in waiting.select("comparison", "waits_for").rows():
        if name_key(name) in run.outcomes:
            notes.note(f"{name} waits for {target}, and is linked once that is ingested.")
    if doubts := sum(outcome.doubts for outcome in run.outcomes.values()):
        notes.note(f"Missing or doubtful in the XML: {doubts}. `kcdb doubts` lists each.")
    return run


def ingest(
    url: sa.URL, files: list[Path], *, all_or_nothing: bool = False
) -> tuple[pl.DataFrame, list[str]]:
    """Return a row for each comparison or index now stored, and a message for each failure.

    The caller holds the store's lock.
    """
    with transaction(url) as connection:
        run = _read_all(connection, files)
        kept = not (all_or_nothing and run.failures)
        rows = _rows(run) if kept else []
        if all(row[1] == "unchanged" for row in rows):
            connection.rollback()
    return pl.DataFrame(rows, schema=_ROWS, orient="row"), run.failures


def _rows(run: _Ingest) -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = [
        (
            one.comparison,
            "unchanged" if not one.revision_id else "new" if one.number == 1 else "revised",
            one.number,
            one.results,
            str(one.path),
        )
        for one in run.outcomes.values()
    ]
    return rows + [
        (None, status, None, None, str(path)) for path, _, status in run.indexes.values()
    ]


def preview(url: sa.URL, files: list[Path]) -> tuple[pl.DataFrame, list[str]]:
    """Go through an ingest and undo it. Return the results as read, and the failures."""
    with transaction(url) as connection:
        run = _read_all(connection, files)
        record = Current(connection).frames([one.comparison for one in run.outcomes.values()])
        connection.rollback()
    rows = record["result"].join(record["revision"]["comparison", "unit"], on="comparison")
    for table in ("point", "entry", "source"):
        rows = rows.join(record[table], on=["comparison", f"{table}_id"])
    shown = "artefact point lab run kind value u unit k in_reference has_doe value_text u_text"
    rows = rows.sort("comparison", "kind", "point_id", "entry_id")
    return rows.select("comparison", *shown.split(), "source_row", table="label"), run.failures
