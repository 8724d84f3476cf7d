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
LARGEST_CONTENTS = 256 << 20


@dataclass(frozen=True)
class Bundle:
    folder: Path
    schema_version: str | None  # "0003", or None if it is of a store without a record
    files: dict[str, Stamp]  # {"record/result.0.parquet": Stamp(...)}
    address: str  # what messages call it: the folder, or where that was copied from

    @classmethod
    def listed(cls, folder: Path, address: str) -> "Bundle":
        """Read a bundle's list of contents."""
        path = folder / CONTENTS_FILE
        if not path.is_file():
            raise not_a_bundle(address)
        try:
            with path.open("rb") as file:
                fields = json.loads(file.read(LARGEST_CONTENTS))
            refuse_newer_format(fields["bundle_version"], BUNDLE_VERSION, address)
            version = fields["schema_version"]
            schema = None if version is None else text_like(r"\w{1,32}", version)
            return cls(folder, schema, stamps_in(fields["files"], _NAMES), address)
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, RecursionError):
            raise damaged(address, f"{CONTENTS_FILE} is not a valid list of contents") from None

    @classmethod
    def checked(cls, folder: Path, address: str | None = None) -> "Bundle":
        """Open a bundle whose files are all as listed."""
        bundle = cls.listed(folder, address or str(folder))
        damage = [f"{name} {fault}" for name, fault in faults(folder, bundle.needed()).items()]
        if damage:
            more = f"; and {len(damage) - 5} more" if len(damage) > 5 else ""
            raise damaged(bundle.address, "; ".join(damage[:5]) + more)
        return bundle

    def needed(self) -> dict[str, Stamp]:
        """Return the files that kcdb reads.

        The rest is for people and other programs, so its line ends may have been changed.
        """
        parts = (f"{SNAPSHOT}/", f"{RECORD}/", f"{SOURCES}/")
        return {name: stamp for name, stamp in self.files.items() if name.startswith(parts)}

    def under(self, part: str) -> dict[str, Stamp]:
        """Return the files in one of its folders, by their names there."""
        return {
            name.removeprefix(f"{part}/"): stamp
            for name, stamp in self.files.items()
            if name.startswith(f"{part}/")
        }


def target_exists(address: object) -> InputError:
    return InputError(
        "export-target-exists",
        "{address} exists already. Give a new or an empty folder.",
        address=address,
    )


def not_a_bundle(address: str) -> InputError:
    return InputError(
        "not-a-bundle",
        "{address} is no bundle, or an unfinished one: it has no {contents}. "
        "Give what {$mirror export} wrote, unpacked if it was archived.",
        address=address,
        contents=CONTENTS_FILE,
    )


def damaged(address: str, fault: str) -> InputError:
    return InputError(
        "bundle-damaged",
        "The bundle {address} is damaged: {fault}. Copy or export it again. Nothing was changed.",
        address=address,
        fault=fault,
    )
