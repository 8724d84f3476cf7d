"""Write a snapshot out of sight, and publish it by one rename."""

import io
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path

import polars as pl

from kcdb.errors import KcdbError
from kcdb.lake.manifest import MANIFEST_FILE, Manifest, Stamp
from kcdb.lake.snapshot import ORIGIN_FILE, SNAPSHOTS, snapshot_folders

_STAGING = ".staging"
# Small row groups let a query for two labs skip most of a file that is sorted by lab.
_ROW_GROUP = 8192
_CHUNK = 1 << 20


def unwritable(path: Path, error: OSError) -> KcdbError:
    return KcdbError(
        "file-not-written",
        "{path} cannot be written: {why}. Nothing was published.",
        path=path,
        why=error.strerror or error,
    )


def flush(folder: Path) -> None:
    """Make the names in a folder outlast a power cut."""
    if os.name != "nt":
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def chunks_of(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK):
            yield chunk


class Folder:
    """A folder in the making. Each file is on the disk, and stamped, once it is written."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.files: dict[str, Stamp] = {}

    def put(self, name: str, chunks: Iterable[bytes | memoryview]) -> Stamp:
        path, digest, size = self.folder / name, sha256(), 0
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            # An older file of this name may be a link into a published snapshot.
            path.unlink(missing_ok=True)
            with path.open("wb") as file:
                for chunk in chunks:
                    size += file.write(chunk)
                    digest.update(chunk)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise unwritable(path, error) from error
        self.files[name] = Stamp(size, digest.hexdigest())
        return self.files[name]

    def write(self, name: str, frame: pl.DataFrame) -> None:
        """Write a Parquet file, whose bytes depend on nothing but the rows."""
        content = io.BytesIO()
        frame.rechunk().write_parquet(content, row_group_size=_ROW_GROUP, compression="snappy")
        self.put(name, [content.getbuffer()])


class Staged(Folder):
    """A snapshot in the making."""

    def __init__(self, store: Path) -> None:
        super().__init__(store / SNAPSHOTS / _STAGING)
        self._store = store

    def reuse(self, name: str, file: Path, stamp: Stamp) -> None:
        """Take in an undamaged file of an earlier snapshot, without copying it if that can be."""
        try:
            os.link(file, self.folder / name)
        except OSError:
            self.put(name, chunks_of(file))
        self.files[name] = stamp

    def publish(self, manifest: Manifest, origin: str | None = None) -> str:
        """Make this the store's newest snapshot, and return its name."""
        beside = Folder(self.folder)
        beside.put(MANIFEST_FILE, [manifest.to_json().encode()])
        if origin is not None:
            beside.put(ORIGIN_FILE, [f"{origin}\n".encode(errors="replace")])
        flush(self.folder)
        last = max((int(folder.name) for folder in snapshot_folders(self._store)), default=0)
        published = self.folder.rename(self.folder.with_name(f"{last + 1:06d}"))
        flush(published.parent)
        return published.name


@contextmanager
def staging(store: Path) -> Iterator[Staged]:
    """Yield an empty snapshot. The caller holds the store's lock, so any other is a dead job's."""
    staged = Staged(store)
    shutil.rmtree(staged.folder, ignore_errors=True)
    try:
        staged.folder.mkdir(parents=True)
    except OSError as error:
        raise unwritable(staged.folder, error) from error
    try:
        yield staged
    finally:
        shutil.rmtree(staged.folder, ignore_errors=True)
