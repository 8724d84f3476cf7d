"""Follow another server's snapshots: fetch the files that changed, verify them, and publish."""

import shutil
from contextlib import suppress
from pathlib import Path

import polars as pl

from kcdb.errors import KcdbError
from kcdb.jobs.mirror.download import GoneError, Server
from kcdb.lake.manifest import DamagedError, Manifest, Stamp, faults
from kcdb.lake.publishing import Staged, staging
from kcdb.lake.runs import Run, running
from kcdb.lake.snapshot import Snapshot, origin_of, snapshot_folders

_LARGEST_MANIFEST = 4 << 20
# The server may prune a snapshot while it is fetched. Files that are still wanted are then kept.
_ATTEMPTS = 3
_ROWS = {"file": pl.String, "status": pl.String, "bytes": pl.Int64}


def pull(store: Path, server: Server) -> pl.DataFrame:
    """Return whether each file was ``fetched`` or ``unchanged``. The caller holds the lock."""
    with running(store, "pull") as run, staging(store) as staged:
        here = None
        for folder in snapshot_folders(store)[-1:]:
            with suppress(DamagedError):
                here = Snapshot(folder)
        pulling = _Pull(server, staged, here)
        manifest = pulling.gather()
        if (
            pulling.fetched
            or not here
            or (here.manifest, origin_of(here.folder)) != (manifest, server.address)
        ):
            pulling.publish(manifest, run)
    rows = [
        (name, "fetched" if stamp in pulling.fetched else "unchanged", stamp.size)
        for name, stamp in manifest.files.items()
    ]
    return pl.DataFrame(rows, schema=_ROWS, orient="row")


class _Pull:
    def __init__(self, server: Server, staged: Staged, here: Snapshot | None) -> None:
        self._server, self._staged = server, staged
        self.fetched: set[Stamp] = set()
        self._sound: dict[Stamp, Path] = {}
        if here:
            files = here.manifest.files
            damaged = faults(here.folder, files)
            self._sound = {files[name]: here.folder / name for name in files if name not in damaged}

    def gather(self) -> Manifest:
        """Stage every file of the server's newest snapshot, and return its manifest."""
        for _ in range(_ATTEMPTS):
            text = b"".join(self._server.get("snapshot", _LARGEST_MANIFEST))
            origin = f"The snapshot at {self._server.address}"
            advice = "Check that it is a kcdb server, and try again. Nothing was changed."
            manifest = Manifest.from_json(text, origin, advice)
            with suppress(GoneError):
                self._stage(manifest.files)
                return manifest
        raise KcdbError(
            f"{self._server.address} lacks files that it lists. Run `kcdb verify` there. "
            "Nothing was changed."
        )

    def _stage(self, files: dict[str, Stamp]) -> None:
        staged = self._staged
        for name in [name for name, stamp in staged.files.items() if files.get(name) != stamp]:
            (staged.folder / name).unlink()
            del staged.files[name]
        due = {name: stamp for name, stamp in files.items() if name not in staged.files}
        size = sum(stamp.size for stamp in due.values() if stamp not in self._sound)
        if size > (free := shutil.disk_usage(staged.folder).free):
            raise KcdbError(
                f"The pull needs {size} bytes, and the disk of {staged.folder} has {free} free. "
                "Nothing was changed."
            )
        for name, stamp in due.items():
            if stamp in self._sound:
                staged.reuse(name, self._sound[stamp], stamp)
            else:
                self._fetch(name, stamp)

    def _fetch(self, name: str, stamp: Stamp) -> None:
        got = self._staged.put(name, self._server.get(f"snapshot/{stamp.sha256}", stamp.size))
        if got != stamp:
            short = f"ended after {got.size} of {stamp.size} bytes"
            raise KcdbError(
                f"{name} from {self._server.address} "
                f"{short if got.size < stamp.size else 'differs from its checksum'}. "
                "Try again, or run `kcdb verify` there. Nothing was changed."
            )
        self.fetched.add(stamp)

    def publish(self, manifest: Manifest, run: Run) -> None:
        if fault := Snapshot(self._staged.folder, manifest.to_json().encode()).unfit(views=True):
            raise KcdbError(
                f"The snapshot at {self._server.address}, of kcdb {manifest.kcdb_version}, "
                f"cannot be used: {fault}. Run the same version on both. Nothing was changed."
            )
        run.published(self._staged.publish(manifest, origin=self._server.address))
