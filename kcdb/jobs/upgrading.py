"""Upgrade a store and list what changed, or go through an upgrade on a copy of the record."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

import polars as pl
import sqlalchemy as sa

from kcdb import notes
from kcdb.errors import IngestError
from kcdb.ingestion.recipe.parsing import RECIPE_FILE
from kcdb.jobs import identity
from kcdb.jobs.ingest.run import ingest
from kcdb.jobs.locking import exclusive
from kcdb.jobs.recompute.run import last_sound_snapshot, publish, recompute
from kcdb.jobs.recompute.workers import workers_for
from kcdb.lake import retention
from kcdb.lake.runs import Run
from kcdb.lake.snapshot import Snapshot
from kcdb.messages import Message, as_message
from kcdb.record import migrate
from kcdb.record.database import older_schema, scratch_copy, transaction
from kcdb.record.fetching import read_table
from kcdb.record.reading import Current
from kcdb.record.schema import core
from kcdb.record.writing import digest_of

# What differs between an older and a newer snapshot.
Compare = Callable[[Snapshot, Snapshot], pl.DataFrame]
_REMARKS = dict.fromkeys(("step", "change", "message", "code"), pl.String)


def _remarks(step: str, change: str, messages: Iterable[Message]) -> pl.DataFrame:
    rows = [
        (step, change, said.plain if isinstance(said, notes.Note) else str(said), said.code)
        for said in messages
    ]
    return pl.DataFrame(rows, schema=_REMARKS, orient="row")


def _migrations(url: sa.URL) -> pl.DataFrame:
    version = older_schema(url)
    steps = migrate.steps_since(version) if version else []
    messages = (
        Message("migration", "Schema {version}: {what}", version=version, what=what)
        for version, what in steps
    )
    return _remarks("record", "migrated", messages)


def _differences(step: str, compare: Compare, old: Snapshot, new: Snapshot) -> pl.DataFrame:
    # Its remarks would speak of snapshots that a check never publishes.
    with notes.listening(lambda _: None):
        return compare(old, new).with_columns(step=pl.lit(step))


def _in_order(parts: list[pl.DataFrame]) -> pl.DataFrame:
    rows = pl.concat(parts, how="diagonal_relaxed")
    return rows.select("step", "change", pl.exclude(*_REMARKS), "message", "code")


def _held(store: Path, stack: ExitStack) -> Snapshot | None:
    """Return the results that an upgrade starts from, and keep them from pruning."""
    snapshot = last_sound_snapshot(store)
    return snapshot and stack.enter_context(retention.reading(store, snapshot.folder))


def upgrade(store: Path, url: sa.URL, compare: Compare) -> pl.DataFrame:
    """Migrate the record, and compute its results anew. No file is read again."""
    with exclusive(store), ExitStack() as stack:
        migrations, old = _migrations(url), _held(store, stack)
        failures = _remarks("recompute", "failed", recompute(store, url).failures)
        with retention.reading(store) as new:
            changes = _differences("recompute", compare, old or new, new)
    return _in_order([migrations, failures, changes])


def _stored_files(connection: sa.Connection) -> Iterator[tuple[str, dict[str, bytes] | None]]:
    """Yield each set of files that current revisions came from, under a comparison's name."""
    revisions = Current(connection).revisions.unique("digest", keep="first", maintain_order=True)
    hashes: dict[int, dict[str, str]] = defaultdict(dict)
    sources = read_table(connection, core.source)
    for revision_id, file, sha256 in sources["revision_id", "file", "sha256"].rows():
        hashes[revision_id][file] = sha256
    content = sa.select(core.source_file.c.content)
    for revision_id, name, digest in revisions["revision_id", "comparison", "digest"].rows():
        files = {
            file: connection.execute(content.filter_by(sha256=sha256)).scalar_one()
            for file, sha256 in hashes[revision_id].items()
        }
        yield name, files if digest_of(files) == digest else None


def _write_out(files: dict[str, bytes], folder: Path) -> Path | None:
    """Return the file to ingest. A name that leads out of the folder is never written to."""
    with suppress(OSError, ValueError):
        if all((folder / name).resolve().is_relative_to(folder.resolve()) for name in files):
            for name, content in files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content)
            return folder / (RECIPE_FILE if RECIPE_FILE in files else min(files))
    return None


class _Rehearsal:
    """A scratch store, which goes through the steps of an upgrade and lists what each changes."""

    def __init__(self, url: sa.URL, shown: Snapshot | None, compare: Compare) -> None:
        self._url, self._snapshot, self._compare = url, shown, compare
        self._store = Path(str(url.database)).parent
        self._sources = self._store / "sources"
        self._said: set[str] = set()
        self.rows: list[pl.DataFrame] = []

    def _tell(self, step: str, change: str, messages: Iterable[Message]) -> None:
        """Add what no earlier step has said. A file is named by its comparison."""
        new = [message for message in dict.fromkeys(messages) if message not in self._said]
        self._said.update(new)
        text = pl.col("message").str.replace_all(f"{self._sources}{os.sep}", "", literal=True)
        self.rows.append(_remarks(step, change, new).with_columns(text))

    def recompute(self, step: str) -> None:
        old = self._snapshot
        with workers_for(None) as workers, notes.listening(lambda _: None):
            done = publish(self._store, self._url, Run(), workers, old, full=True)
        self._snapshot = new = Snapshot(retention.newest(self._store))
        self._tell(step, "failed", done.failures)
        self.rows.append(_differences(step, self._compare, old or new, new))

    def write_sources(self) -> list[Path]:
        paths = []
        with transaction(self._url, only_reads=True) as connection:
            for name, files in _stored_files(connection):
                folder = self._sources / re.sub(r"^\.|[^\w.()-]", "_", name)[:60]
                while folder.exists():
                    folder = folder.with_name(f"{folder.name}_")
                path = files and _write_out(files, folder)
                if path:
                    paths.append(path)
                else:
                    why = Message(
                        "not-read-again",
                        "The files of {comparison} cannot be read again from the record. Try its "
                        "own folder, with {$ingest}, {--reread} and {--dry-run}.",
                        comparison=name,
                    )
                    self._tell("reread", "warning", [why])
        return paths

    def reread(self, step: str, paths: list[Path], *, accept_changes: bool) -> list[Message]:
        """Return why files were refused."""
        heard: list[notes.Note] = []
        failures: list[Message] = []
        try:
            with notes.listening(heard.append):
                ingest(self._store, self._url, paths, reread=True, accept_changes=accept_changes)
        except IngestError as error:
            failures = [as_message(failure) for failure in error.failures]
        self._tell(step, "refused", failures)
        if not accept_changes:
            self._tell(step, "warning", (note for note in heard if note.is_warning))
        self.recompute(step)
        return failures


def check(store: Path, url: sa.URL, compare: Compare) -> pl.DataFrame:
    """Return what ``upgrade`` would change, and then what reading the stored files again would."""
    retention.refuse_newer(store)
    known = identity.Known.of(store)
    with ExitStack() as stack:
        migrations, old = _migrations(url), _held(store, stack)
        copy = stack.enter_context(scratch_copy(url))
        with transaction(copy, only_reads=True) as connection:
            known.check(connection, url)
        rehearsal = _Rehearsal(copy, old, compare)
        rehearsal.recompute("recompute")
        paths = rehearsal.write_sources()
        refusals = rehearsal.reread("reread", paths, accept_changes=False)
        if any(why.code == "reread-other-cells" for why in refusals):
            rehearsal.reread("accept-changes", paths, accept_changes=True)
    return _in_order([migrations, *rehearsal.rows])
