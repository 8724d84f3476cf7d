"""Follow another store's snapshots: fetch the files that changed, verify them, and publish."""

import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Protocol

import polars as pl

from kcdb import notes, progress
from kcdb.errors import KcdbError
from kcdb.jobs.mirror.download import GoneError, UnreachableError
from kcdb.lake.manifest import DamagedError, Manifest, Stamp, faults
from kcdb.lake.publishing import Staged, staging, unwritable
from kcdb.lake.runs import Run, running
from kcdb.lake.snapshot import Snapshot, origin_of, snapshot_folders

# What a pull has fetched so far, by checksum. The next pull goes on from there.
DOWNLOADS = "downloads"
_LARGEST_MANIFEST = 4 << 20
# The server may prune a snapshot while it is fetched. Files that are still wanted are then kept.
_ATTEMPTS = 3
_ROWS = {"file": pl.String, "status": pl.String, "bytes": pl.Int64}


class Source(Protocol):
    """A kcdb server, or bundles on object storage."""

    address: str

    def manifest(self, most: int) -> bytes: ...

    def file(self, name: str, stamp: Stamp, start: int) -> Iterator[bytes]:
        """Yield a file of the last manifest, from byte ``start`` on."""


def pull(store: Path, source: Source) -> pl.DataFrame:
    """Return whether each file was ``fetched`` or ``unchanged``. The caller holds the lock."""
    with running(store, "pull") as run, staging(store) as staged:
        local = None
        for folder in snapshot_folders(store)[-1:]:
            with suppress(DamagedError):
                local = Snapshot(folder)
        pulling = _Pull(source, staged, local, store / DOWNLOADS)
        manifest = pulling.gather()
        if (
            pulling.fetched
            or not local
            or (local.manifest, origin_of(local.folder)) != (manifest, source.address)
        ):
            pulling.publish(manifest, run)
            if local and origin_of(local.folder) == source.address:
                _warn_if_older(manifest, local.manifest, source.address)
        shutil.rmtree(store / DOWNLOADS, ignore_errors=True)
    rows = [
        (name, "fetched" if stamp in pulling.fetched else "unchanged", stamp.size)
        for name, stamp in manifest.files.items()
    ]
    return pl.DataFrame(rows, schema=_ROWS, orient="row")


def _warn_if_older(pulled: Manifest, before: Manifest, address: str) -> None:
    if pulled.created_at < before.created_at:
        notes.warn(
            "pulled-older-results",
            "{address} now has the results of {now}, which are older than those of {before} that "
            "it had. A withdrawn comparison may be back. {$diff} shows what changed.",
            address=address,
            now=pulled.created_at,
            before=before.created_at,
        )


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


class _Pull:
    def __init__(
        self, source: Source, staged: Staged, local: Snapshot | None, downloads: Path
    ) -> None:
        self._source, self._staged, self._downloads = source, staged, downloads
        self.fetched: set[Stamp] = set()
        self._sound: dict[Stamp, Path] = {}
        if local:
            files = local.manifest.files
            damaged = faults(local.folder, files)
            self._sound = {
                files[name]: local.folder / name for name in files if name not in damaged
            }

    def gather(self) -> Manifest:
        """Stage every file of the source's newest snapshot, and return its manifest."""
        for _ in range(_ATTEMPTS):
            text = self._source.manifest(_LARGEST_MANIFEST)
            advice = "Check that it is a kcdb server, and try again. Nothing was changed."
            manifest = Manifest.from_json(text, f"The snapshot at {self._source.address}", advice)
            with suppress(GoneError):
                self._stage(manifest.files)
                return manifest
        raise KcdbError(
            "source-lacks-files",
            "{address} lacks files that it lists. Run {$verify} there. Nothing was changed.",
            address=self._source.address,
        )

    def _stage(self, files: dict[str, Stamp]) -> None:
        staged = self._staged
        for name in [name for name, stamp in staged.files.items() if files.get(name) != stamp]:
            (staged.folder / name).unlink()
            del staged.files[name]
        wanted = {stamp.sha256 for stamp in files.values()}
        for path in self._downloads.glob("*"):
            if path.name not in wanted:
                path.unlink()
        due = {name: stamp for name, stamp in files.items() if name not in staged.files}
        absent = [stamp for stamp in due.values() if stamp not in self._sound]
        size = sum(stamp.size - _size(self._downloads / stamp.sha256) for stamp in absent)
        free = shutil.disk_usage(staged.folder).free
        if size > free:
            raise KcdbError(
                "pull-needs-room",
                "The pull needs {size} bytes, and the disk of {folder} has {free} free. "
                "Nothing was changed.",
                size=size,
                folder=staged.folder,
                free=free,
            )
        for name, stamp in progress.counted(due.items(), "Fetching files"):
            staged.reuse(name, self._sound.get(stamp) or self._fetch(name, stamp), stamp)

    def _fetch(self, name: str, stamp: Stamp) -> Path:
        path = self._downloads / stamp.sha256
        resumed = _size(path)
        self._complete(name, stamp, path)
        if stamp.fault_in(path):
            path.unlink()
            if resumed:
                return self._fetch(name, stamp)
            raise KcdbError(
                "download-differs",
                "{name} from {address} differs from its checksum. "
                "Try again, or run {$verify} there. Nothing was changed.",
                name=name,
                address=self._source.address,
            )
        self.fetched.add(stamp)
        return path

    def _complete(self, name: str, stamp: Stamp, path: Path) -> None:
        """Append what a file lacks. A broken connection is made again while that gains bytes."""
        try:
            path.parent.mkdir(exist_ok=True)
            with path.open("ab") as file:
                while file.tell() < stamp.size:
                    start = file.tell()
                    try:
                        file.writelines(self._source.file(name, stamp, start))
                    except UnreachableError:
                        if file.tell() == start:
                            raise
                    except KcdbError:
                        file.truncate(start)
                        raise
                    if file.tell() == start:
                        raise KcdbError(
                            "download-short",
                            "{name} from {address} ended after {got} of {size} bytes. Nothing was "
                            "changed. The next pull goes on from there.",
                            name=name,
                            address=self._source.address,
                            got=start,
                            size=stamp.size,
                        )
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise unwritable(path, error) from error

    def publish(self, manifest: Manifest, run: Run) -> None:
        fault = Snapshot(self._staged.folder, manifest.to_json().encode()).unfit(views=True)
        if fault:
            raise KcdbError(
                "pulled-snapshot-unfit",
                "The snapshot at {address}, of kcdb {version}, cannot be used: {fault}. "
                "Run the same version on both. Nothing was changed.",
                address=self._source.address,
                version=manifest.kcdb_version,
                fault=fault,
            )
        run.published(self._staged.publish(manifest, origin=self._source.address))
