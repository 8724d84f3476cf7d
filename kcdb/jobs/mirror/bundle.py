"""The layout of a bundle, and the list of its contents, which may come from anyone."""

import json
from dataclasses import dataclass
from pathlib import Path

from kcdb.errors import InputError
from kcdb.lake.manifest import (
    PARQUET_FILE,
    SHA256,
    Stamp,
    faults,
    refuse_newer_format,
    stamps_in,
    text_like,
)

BUNDLE_VERSION = 1
CONTENTS_FILE = "bundle.json"
SNAPSHOT, RECORD, SOURCES = "snapshot", "record", "sources"
_NAMES = (
    rf"README\.md|views\.sql|SHA256SUMS|{SNAPSHOT}/manifest\.json"
    rf"|({SNAPSHOT}|{RECORD})/{PARQUET_FILE}|{SOURCES}/[a-z][a-z0-9_]{{0,62}}/{SHA256}"
)
_LARGEST_CONTENTS = 256 << 20


@dataclass(frozen=True)
class Bundle:
    folder: Path
    schema_version: str | None  # "0003", or None if it is of a store without a record
    files: dict[str, Stamp]  # {"record/result.0.parquet": Stamp(...)}

    @classmethod
    def checked(cls, folder: Path) -> "Bundle":
        """Open a bundle whose files are all as listed."""
        path = folder / CONTENTS_FILE
        if not path.is_file():
            raise InputError(
                f"{folder} is no bundle, or an unfinished one: it has no {CONTENTS_FILE}. "
                "Give a folder that `kcdb mirror export` wrote, unpacked if it was archived."
            )
        try:
            with path.open("rb") as file:
                fields = json.loads(file.read(_LARGEST_CONTENTS))
            refuse_newer_format(fields["bundle_version"], BUNDLE_VERSION, str(folder))
            version = fields["schema_version"]
            schema = None if version is None else text_like(r"\w{1,32}", version)
            bundle = cls(folder, schema, stamps_in(fields["files"], _NAMES))
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, RecursionError):
            raise damaged(folder, f"{CONTENTS_FILE} is not a sound list of contents") from None
        # The rest is for people and other programs, so their line ends may have been changed.
        needed = {
            name: stamp
            for name, stamp in bundle.files.items()
            if name.startswith((f"{SNAPSHOT}/", f"{RECORD}/", f"{SOURCES}/"))
        }
        if found := faults(folder, needed):
            listed = "; ".join(f"{name} {fault}" for name, fault in list(found.items())[:5])
            raise damaged(folder, listed + f"; and {len(found) - 5} more" * (len(found) > 5))
        return bundle

    def under(self, part: str) -> dict[str, Stamp]:
        """Return the files in one of its folders, by their names there."""
        return {
            name.removeprefix(f"{part}/"): stamp
            for name, stamp in self.files.items()
            if name.startswith(f"{part}/")
        }


def damaged(folder: Path, fault: str) -> InputError:
    return InputError(
        f"The bundle {folder} is damaged: {fault}. Copy or export it again. Nothing was changed."
    )
