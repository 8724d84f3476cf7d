"""What `kcdb schedule` does each time: pull, or else ingest the watched folders and recompute."""

import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from kcdb.errors import IngestError, InputError
from kcdb.jobs.ingest.files import find_files
from kcdb.jobs.schedule.loop import log
from kcdb.lake import retention
from kcdb.store import Store

# Half a table can be a valid one, so a folder is not read while files are being copied into it.
QUIET_SECONDS = 2
_QUIET_WAITS = 5


def _is_quiet(folder: Path) -> bool:
    for path in (folder, *folder.rglob("*")):
        with suppress(OSError):
            if abs(time.time() - path.stat().st_mtime) < QUIET_SECONDS:
                return False
    return True


def _counts(rows: pl.DataFrame) -> dict[str, int]:
    return dict(sorted(Counter(rows["status"]).items()))


@dataclass(frozen=True)
class Upkeep:
    store: Store
    watched: list[Path]
    scheduler: str | None

    def check(self) -> None:
        """Refuse at the start what could never work."""
        retention.kept_count()
        for folder in self.watched:
            if not folder.is_dir():
                raise InputError(f"{folder} is not a folder. Create it, or correct --watch.")
        if self.watched or self.scheduler:
            self.store._url()
        if not self.watched and retention.followed(self.store.path) is None:
            self.store._existing_record()

    def __call__(self) -> bool:
        """Do the job, and return whether all went well."""
        if retention.followed(self.store.path) is not None:
            files = self.store.pull()
            log("pulled", files=_counts(files), snapshot=self.store.status().snapshot)
            return True
        well = self._ingest()
        if not self.store._has_record():
            return well
        families = self.store.recompute(scheduler=self.scheduler)
        failed = families.filter(status="failed")["family", "message"].rows()
        for family, message in failed:
            log("family_failed", "error", family=family, message=message)
        log("recomputed", families=_counts(families), snapshot=self.store.status().snapshot)
        return well and not failed

    def _is_ready(self, folder: Path) -> bool:
        for _ in range(_QUIET_WAITS):
            if _is_quiet(folder):
                try:
                    return bool(find_files([folder]))
                except InputError:
                    log("folder_empty", folder=str(folder))
                    return False
            time.sleep(QUIET_SECONDS)
        log("folder_busy", "warning", folder=str(folder))
        return False

    def _ingest(self) -> bool:
        failures = [f"{folder} is gone." for folder in self.watched if not folder.is_dir()]
        if ready := [
            folder for folder in self.watched if folder.is_dir() and self._is_ready(folder)
        ]:
            try:
                rows = self.store.ingest(*ready, recompute=False)
            except IngestError as error:
                rows, failures = error.rows, failures + error.failures
            log("ingested", comparisons=_counts(rows))
        for failure in failures:
            log("ingest_failed", "error", message=failure)
        return not failures
