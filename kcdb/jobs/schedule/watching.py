"""Find the files of a watched folder that are ready. Half a table can be a valid one."""

import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from kcdb import notes
from kcdb.ingestion.recipe.parsing import RECIPE_FILE
from kcdb.ingestion.recipe.sources import Sources
from kcdb.jobs.ingest.files import files_within, walk

QUIET_SECONDS = 2
_WAITS = 5
# A copy may keep the time of its original, but not the time when its status changed.
_TIMES = ("st_mtime", "st_ctime")


def _changing(paths: Iterable[Path]) -> set[Path]:
    found = set()
    for path in paths:
        with suppress(OSError):
            status = path.stat()
            if any(abs(time.time() - getattr(status, one)) < QUIET_SECONDS for one in _TIMES):
                found.add(path)
    return found


def _reads(file: Path) -> set[Path]:
    """Return a recipe with its tables. If it cannot be read, the ingest will say why."""
    with notes.listening(lambda _: None), suppress(Exception):
        if file.name == RECIPE_FILE:
            return {file.parent / name for name in Sources(file).files}
    return {file}


def ready_and_busy(folder: Path) -> tuple[list[Path], list[Path]]:
    """Return the files to ingest, and those that went on changing while they were waited for.

    Only a file that an ingest would read counts, so a log in the folder holds nothing up.
    """
    for waits in range(_WAITS):
        time.sleep(QUIET_SECONDS if waits else 0)
        remarks: list[notes.Note] = []
        with notes.listening(remarks.append):
            folders = list(walk(folder))
            files = files_within(folders)
        changing = _changing(parent / name for parent, names in folders for name in names)
        around = {parent for path in changing for parent in path.parents}
        busy = {file for file in files if file.parent in around and _reads(file) & changing}
        if not busy:
            break
    for remark in remarks:
        notes.repeat(remark)
    return [file for file in files if file not in busy], sorted(busy)
