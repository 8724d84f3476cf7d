"""What `kcdb schedule` does each time: pull, or else ingest the watched folders and recompute."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from kcdb.errors import IngestError, InputError
from kcdb.jobs.identity import Known
from kcdb.jobs.ingest.files import some
from kcdb.jobs.ingest.run import ingest
from kcdb.jobs.schedule import log, ready_and_busy
from kcdb.lake import retention
from kcdb.messages import Message, as_message
from kcdb.record.database import seconds_to_wait
from kcdb.store import Store
from kcdb.vocabulary.paths import local_path


def _counts(rows: pl.DataFrame) -> dict[str, int]:
    return dict(sorted(Counter(rows["status"]).items()))


def _not_a_folder(folder: Path) -> Message:
    return Message(
        "watched-not-a-folder",
        "{folder} is not a folder. Create it, or correct {--watch}.",
        folder=folder,
    )


@dataclass(frozen=True)
class Upkeep:
    """The job of one store. Call ``check`` once, and then the job itself at each time."""

    store: Store
    watched: list[Path]
    scheduler: str | None

    def check(self) -> None:
        """Refuse at the start what could never work."""
        retention.kept_count()
        seconds_to_wait()
        for folder in self.watched:
            if not local_path(folder).is_dir():
                raise InputError(_not_a_folder(folder))
        if self.watched or self.scheduler:
            self.store._url()
        if not self.watched and self.store._is_original():
            self.store._existing_record()

    def __call__(self) -> bool:
        """Do the job, and return whether all went well."""
        if not self.store._is_original():
            files = self.store.pull()
            log("pulled", files=_counts(files), snapshot=self.store.status().snapshot)
            return True
        went_well = self._ingest()
        if not (self.store._has_record() or Known.of(self.store.path).is_used):
            return went_well
        families = self.store.recompute(scheduler=self.scheduler)
        failed = families.filter(status="failed")["family", "code", "message"].rows()
        for family, code, message in failed:
            log("family_failed", "error", family=family, code=code, message=message)
        log("recomputed", families=_counts(families), snapshot=self.store.status().snapshot)
        return went_well and not failed

    def _ingest(self) -> bool:
        """Ingest the files that are ready, and return whether all went well."""
        failures = [_not_a_folder(folder) for folder in self.watched if not folder.is_dir()]
        files: dict[Path, Path] = {}
        went_well = True
        for folder in filter(Path.is_dir, self.watched):
            ready, busy = ready_and_busy(folder)
            files |= {path.resolve(): path for path in ready}
            if busy:
                log("folder_busy", "error", folder=str(folder), files=some(busy))
                went_well = False
            elif not ready:
                log("folder_empty", folder=str(folder))
        if files:
            try:
                rows = ingest(self.store.path, self.store._url(), list(files.values()))
            except IngestError as error:
                rows = error.rows
                failures += map(as_message, error.failures)
            log("ingested", comparisons=_counts(rows))
        for failure in failures:
            log("ingest_failed", "error", code=failure.code, message=failure)
        return went_well and not failures
