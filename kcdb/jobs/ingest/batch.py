"""Ingest files in one transaction. A bad one is left out whole, and the others are stored."""

import os
from collections.abc import Callable, Iterator, Mapping, Set
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path

import polars as pl
import sqlalchemy as sa

from kcdb import notes, progress
from kcdb.errors import InputError
from kcdb.ingestion.bipm.elements import may_be_comparison
from kcdb.ingestion.bipm.revisions import BipmFile
from kcdb.ingestion.index import read_index
from kcdb.ingestion.recipe.assembly import read_revision
from kcdb.ingestion.recipe.numbering import counted_otherwise
from kcdb.ingestion.recipe.pins import check_pins
from kcdb.ingestion.recipe.sources import Sources
from kcdb.jobs.ingest import rereading, trial
from kcdb.jobs.ingest.files import is_recipe, not_ingestible, some
from kcdb.jobs.ingest.reasons import add_corrections
from kcdb.messages import Message
from kcdb.record.revisions import Writer, delete_revisions, series_by_comparison
from kcdb.record.writing import Revision, digest_of
from kcdb.tables.reader.left_out import warn_each
from kcdb.vocabulary.names import name_key

_RESULT_TABLES = ("result", "release_doe", "submission_result")


@dataclass(frozen=True)
class Candidate:
    """A comparison found in a file. Its tables are parsed only if its files have changed."""

    identifier: str
    digest: str
    read: Callable[[], Revision]
    sources: Sources | None = None  # of a recipe


@dataclass(frozen=True)
class Choices:
    """What the user has asked of an ingest."""

    reread: bool = False  # store unchanged files too
    accept_changes: bool = False  # store other cells of the same files
    reason: str | None = None
    # The files of each recipe that is not on a disk.
    in_memory: Mapping[Path, Mapping[str, bytes]] = field(default_factory=dict)


@dataclass
class Outcome:
    comparison: str
    path: Path
    digest: str
    status: str  # "new", "revised", "unchanged" or "skipped"
    number: int | None = None
    revision_id: int | None = None  # set if this ingest added it
    results: int | None = None
    doubts: int = 0
    was_withdrawn: bool = False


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
            "reading-fault",
            "{path} could not be read: {error}. Set KCDB_TRACEBACK=1 to see where.",
            path=path,
            error=repr(error),
        ) from error


def _of_xml(file: BipmFile, identifiers: list[str]) -> list[Candidate]:
    digest = digest_of(file.files)
    return [Candidate(name, digest, partial(file.revision, name)) for name in identifiers]


def _read_checked(sources: Sources) -> Revision:
    """Read a recipe, and say if it reads other cells than it was written for."""
    try:
        revision = read_revision(sources)
    except InputError:
        # Other cells would be the cause of the error.
        _check_cells(sources)
        raise
    _check_cells(sources)
    return revision


def _check_cells(sources: Sources) -> None:
    warn_each(
        Message("check-and-pin", "{doubt} If it is right, run {$pin}.", doubt=doubt)
        for doubt in counted_otherwise(sources, check_pins(sources))
    )


class Batch:
    """The files of one ingest, and what became of each.

    A ``named`` file is stored even if it was withdrawn.
    """

    def __init__(self, connection: sa.Connection, named: Set[Path], choices: Choices) -> None:
        self.connection = connection
        self.writer = Writer(connection)
        self._named, self._choices = named, choices
        self.outcomes: dict[str, Outcome] = {}
        self.indexes: dict[str, tuple[Path, bytes, str]] = {}
        self.failures: list[Message] = []
        self.refused: set[str] = set()
        self._dropped: list[tuple[BipmFile, list[str]]] = []

    def read_all(self, files: list[Path]) -> None:
        for path in progress.counted(files, "Reading files"):
            self._read(path)
        self._empty_dropped()

    def _read(self, path: Path) -> None:
        try:
            if is_recipe(path):
                self._read_recipe(path)
            elif path.suffix.lower() == ".xml" or (path.is_file() and may_be_comparison(path)):
                self._read_xml(path)
            else:
                self._read_index(path)
        except InputError as error:
            self.failures.append(error.message)

    def _read_recipe(self, path: Path) -> None:
        with _parsing(path):
            sources = Sources(path, self._choices.in_memory.get(path))
        read, digest = partial(_read_checked, sources), digest_of(sources.files)
        self._add(path, [Candidate(sources.recipe.identifier, digest, read, sources)])

    def _guard_cells(self, sources: Sources, revision: Revision) -> None:
        change = rereading.changes(self.connection, sources, revision)
        if change and self._choices.accept_changes:
            notes.warn(
                "other-cells-accepted",
                "{change}\nThey are accepted. {$restore} brings back revision {number}.",
                change=change.at(str(sources.path)),
                number=change.fields["number"],
            )
        elif change:
            raise InputError(
                "reread-other-cells",
                "{change}\nThey are not stored. Correct the recipe's numbers with {$tables}. If the"
                " new cells are right, add {--accept-changes}.",
                change=change.at(str(sources.path)),
            )

    @cached_property
    def _series(self) -> dict[str, tuple[str, str | None]]:
        return series_by_comparison(self.connection)

    def _read_xml(self, path: Path) -> None:
        with _parsing(path):
            file = BipmFile(path)
        stored = self._series
        own_series = name_key(file.identifiers[0])
        keys = [name_key(name) for name in file.identifiers]
        if not self._add(path, _of_xml(file, file.identifiers)):
            return
        for name, series in (stored[key] for key in keys if key in stored):
            if series != own_series:
                notes.warn(
                    "replaces-other-source",
                    "{path} replaces {comparison}, which was stored from another source.",
                    path=path,
                    comparison=name,
                )
        dropped = [
            name
            for key, (name, series) in stored.items()
            if series == own_series and key not in keys and not self.writer.is_withdrawn(key)
        ]
        if dropped:
            self._dropped.append((file, dropped))
        for doubt in file.document.doubts:
            if doubt.about in ("reference", "doe", "release"):
                notes.warn(
                    "xml-doubt-at-ingest",
                    "{path}, line {line}: {doubt}",
                    path=path,
                    line=doubt.source_row,
                    doubt=doubt.doubt,
                )

    def _empty_dropped(self) -> None:
        """Empty each linked comparison that its file no longer names, or it would mix releases."""
        for file, names in self._dropped:
            gone = [name for name in names if name_key(name) not in self.outcomes]
            if gone:
                self._add(file.path, _of_xml(file, gone))
                notes.warn(
                    "xml-drops-comparison",
                    "{path} no longer names {comparisons}, which now has no DoEs.",
                    path=file.path,
                    comparisons=some(gone),
                )

    def _read_index(self, path: Path) -> None:
        with _parsing(path):
            index = read_index(path)
        if index is None:
            raise not_ingestible(path)
        name = path.name.encode("utf-8", "replace").decode()
        if earlier := self.indexes.get(name):
            if earlier[1] != index.content:
                raise InputError(
                    "index-twice",
                    "{path} would replace the index {other}. Rename one.",
                    path=path,
                    other=earlier[0],
                )
            return
        with self._storing(path):
            self.indexes[name] = (path, index.content, index.store(self.connection, name))

    @contextmanager
    def _storing(self, path: Path) -> Iterator[None]:
        try:
            with self.writer.all_or_none():
                yield
        except InputError as error:
            raise InputError(error.message.at(str(path))) from error

    def _add(self, path: Path, candidates: list[Candidate]) -> bool:
        """Store all of a file's comparisons or none. Return whether any was new."""
        outcomes: dict[str, Outcome] = {}
        due: list[tuple[Outcome, Revision]] = []
        for candidate in candidates:
            key, digest = name_key(candidate.identifier), candidate.digest
            outcome_as = partial(Outcome, candidate.identifier, path, digest)
            number = self.writer.holds(key, digest)
            earlier = self.outcomes.get(key)
            if not number and path not in self._named and self.writer.is_set_aside(key, digest):
                outcomes[key] = earlier or outcome_as("skipped")
            elif earlier and earlier.status != "skipped":
                self._refuse_twins(key, earlier, outcome_as("new"))
            elif number and not self._choices.reread:
                outcomes[key] = outcome_as("unchanged", number)
            else:
                status = "revised" if self.writer.is_stored(key) else "new"
                outcomes[key] = outcome_as(status, was_withdrawn=self.writer.is_withdrawn(key))
                with _parsing(path):
                    revision = candidate.read()
                due.append((outcomes[key], revision))
                if candidate.sources and status == "revised":
                    self._guard_cells(candidate.sources, revision)
                    add_corrections(self.connection, revision, self._choices.reason)
        if due:
            origin = str(path) if path in self._choices.in_memory else os.path.abspath(path)
            with self._storing(path):
                for outcome, revision in due:
                    outcome.revision_id, outcome.number = self.writer.add(
                        revision, origin, self._choices.reason
                    )
                    outcome.results = sum(map(revision.count, _RESULT_TABLES))
                    outcome.doubts = revision.count("release_doubt")
        self.outcomes |= outcomes
        return bool(due)

    def _refuse_twins(self, key: str, earlier: Outcome, later: Outcome) -> None:
        if earlier.digest != later.digest:
            self.refused.add(key)
            raise InputError(
                "comparison-twice",
                "{other} and {path} both hold {comparison}, and they differ. Ingest only one.",
                other=earlier.path,
                path=later.path,
                comparison=later.comparison,
            )

    def _take_back(self) -> None:
        paths = {self.outcomes[key].path for key in self.refused}
        keys = [key for key, outcome in self.outcomes.items() if outcome.path in paths]
        gone = [self.outcomes.pop(key).revision_id for key in keys]
        delete_revisions(self.connection, filter(None, gone))
        self.refused.clear()

    def try_out(self) -> pl.DataFrame:
        """Analyse the families that changed, and take back each new revision that fails.

        Returns the comparisons' places in their families, as they then stand.
        """
        suspects = {key for key, outcome in self.outcomes.items() if outcome.revision_id}
        while True:
            if self.refused:
                self._take_back()
            members, problems = trial.try_out(self.connection, suspects)
            for name, why in problems.items():
                outcome = self.outcomes.get(name_key(name))
                if outcome and outcome.revision_id:
                    self.refused.add(name_key(name))
                    self.failures.append(why.at(str(outcome.path)))
                else:
                    notes.warn(
                        "earlier-needs-correction",
                        "{comparison}, stored earlier, needs a corrected recipe: {why}",
                        comparison=name,
                        why=why,
                    )
            if not self.refused:
                return members
            # Those linked to a refused revision now meet an older one, or none.
            suspects = {
                name_key(name)
                for name, chain in trial.chains_in(members).items()
                if not self.refused.isdisjoint(map(name_key, chain[1:]))
            }
