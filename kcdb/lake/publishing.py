"""Write a snapshot out of sight, and publish it by one rename."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from kcdb.lake.manifest import MANIFEST_FILE, Manifest, checksum
from kcdb.lake.snapshot import SNAPSHOTS, Snapshot, snapshot_folders

_STAGING = ".staging"
# Small row groups let a query for two labs skip most of a file that is sorted by lab.
_ROW_GROUP = 8192


def _flush(path: Path) -> None:
    if path.is_dir() and os.name == "nt":
        return
    handle = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


class Staged:
    """A snapshot in the making."""

    def __init__(self, store: Path) -> None:
        self._store = store
        self.folder = store / SNAPSHOTS / _STAGING
        self.files: dict[str, str] = {}

    def write(self, name: str, frame: pl.DataFrame) -> None:
        path = self.folder / name
        try:
            frame.write_parquet(path, row_group_size=_ROW_GROUP, compression_level=1)
        except pl.exceptions.ComputeError as error:
            raise OSError(f"{path} cannot be written: {error}") from error
        self.keep(name)

    def keep(self, name: str) -> None:
        """Take in a file that has been written to the folder."""
        _flush(self.folder / name)
        self.files[name] = checksum(self.folder / name)

    def reuse(self, snapshot: Snapshot, name: str) -> None:
        try:
            os.link(snapshot.folder / name, self.folder / name)
        except OSError:
            shutil.copyfile(snapshot.folder / name, self.folder / name)
            _flush(self.folder / name)
        self.files[name] = snapshot.manifest.files[name]

    def publish(self, manifest: Manifest) -> Snapshot:
        (self.folder / MANIFEST_FILE).write_text(manifest.to_json(), "utf-8")
        _flush(self.folder / MANIFEST_FILE)
        _flush(self.folder)
        last = max((int(folder.name) for folder in snapshot_folders(self._store)), default=0)
        published = self.folder.rename(self.folder.with_name(f"{last + 1:06d}"))
        _flush(published.parent)
        return Snapshot(published)


@contextmanager
def staging(store: Path) -> Iterator[Staged]:
    """Yield an empty snapshot. The caller holds the store's lock, so any other is a dead job's."""
    staged = Staged(store)
    shutil.rmtree(staged.folder, ignore_errors=True)
    staged.folder.mkdir(parents=True)
    try:
        yield staged
    finally:
        shutil.rmtree(staged.folder, ignore_errors=True)
