"""Ingest recipes in one transaction. A bad one is left out whole, and the others are stored."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl
import sqlalchemy as sa

from kcdb import notes
from kcdb.analysis.families import membership
from kcdb.analysis.pipeline import analyse_sound
from kcdb.errors import InputError
from kcdb.ingestion.assembly import read_revision
from kcdb.ingestion.recipe_file import RECIPE_FILE
from kcdb.ingestion.sources import Sources
from kcdb.jobs import planning
from kcdb.record.database import transaction
from kcdb.record.reading import Current
from kcdb.record.writing import Revision, Writer, digest_of
from kcdb.vocabulary.names import name_key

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


def find_files(paths: Iterable[Path]) -> list[Path]:
    found = []
    for path in paths:
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the name.")
        inside = sorted(path.rglob(RECIPE_FILE)) if path.is_dir() else [path]
        if not inside or inside[0].suffix.lower() != ".toml":
            raise InputError(
                f"{path} is no recipe and holds none ({RECIPE_FILE}). To start one from a report "
                "or a table, run `kcdb draft FILE --out DIR`."
            )
        found += inside
    return list({path.resolve(): path for path in found}.values())


def _candidates(path: Path) -> Iterator[Candidate]:
    sources = Sources(path)
    yield Candidate(
        sources.recipe.identifier, digest_of(sources.files), lambda: read_revision(sources)
    )


class _Ingest:
    def __init__(self, connection: sa.Connection) -> None:
        self.connection, self.writer = connection, Writer(connection)
        self.outcomes: dict[str, _Outcome] = {}
        self.failures: list[str] = []
        self.refused: set[str] = set()

    def read(self, path: Path) -> None:
        try:
            for candidate in _candidates(path):
                self._add(path, candidate)
        except InputError as error:
            self.failures.append(str(error))

    def _add(self, path: Path, candidate: Candidate) -> None:
        key, digest = name_key(candidate.identifier), candidate.digest
        if earlier := self.outcomes.get(key):
            if earlier.digest != digest:
                self.refused.add(key)
                raise InputError(
                    f"{earlier.path} and {path} both hold {candidate.identifier}, and they differ. "
                    "Ingest only one."
                )
        elif number := self.writer.holds(key, digest):
            self.outcomes[key] = _Outcome(candidate.identifier, path, digest, number)
        else:
            revision = candidate.read()
            revision_id, number = self.writer.add(revision)
            self.outcomes[key] = _Outcome(
                candidate.identifier, path, digest, number, revision_id, revision.count("result")
            )

    def _take_back(self) -> None:
        gone = [self.outcomes.pop(key).revision_id for key in sorted(self.refused)]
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
                for family in planning.families_of(members, current.sizes)
                if not suspects.isdisjoint(map(name_key, family.members))
            ]
            problems: dict[str, str] = {}
            for batch in planning.batches(families):
                problems |= analyse_sound(current.frames(batch))[1]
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
    for count, path in enumerate(files, 1):
        run.read(path)
        if count % step == 0:
            notes.note(f"Read {count} of {len(files)} files; {len(run.failures)} failed.")
    waiting = run.try_out().filter(pl.col("waits_for").is_not_null())
    for name, target in waiting.select("comparison", "waits_for").rows():
        if name_key(name) in run.outcomes:
            notes.note(f"{name} waits for {target}, and is linked once that is ingested.")
    return run


def ingest(
    url: sa.URL, files: list[Path], *, all_or_nothing: bool = False
) -> tuple[pl.DataFrame, list[str]]:
    """Return a row for each comparison that is now stored, and a message for each failure.

    The caller holds the store's lock.
    """
    with transaction(url) as connection:
        run = _read_all(connection, files)
        outcomes = [] if all_or_nothing and run.failures else list(run.outcomes.values())
        if not any(outcome.revision_id for outcome in outcomes):
            connection.rollback()
    rows = [
        (
            one.comparison,
            "unchanged" if not one.revision_id else "new" if one.number == 1 else "revised",
            one.number,
            one.results,
            str(one.path),
        )
        for one in outcomes
    ]
    return pl.DataFrame(rows, schema=_ROWS, orient="row"), run.failures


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
