"""What a snapshot holds: its format version, its inputs and each file's checksum."""

import hashlib
import json
import re
from dataclasses import asdict, dataclass
from pathlib import Path

from kcdb.errors import InputError, KcdbError

FORMAT_VERSION = 1
MANIFEST_FILE = "manifest.json"
_FILE = re.compile(r"[a-z][a-z_]*(\.[0-9]+)?\.parquet")


@dataclass(frozen=True)
class Manifest:
    created_at: str  # "2026-12-20T06:00:00+00:00"
    kcdb_version: str  # "0.1.0"
    method_version: int  # 1
    inputs: str  # SHA-256 over the record's current revisions
    parts: int  # 4: the number of files that each large table is split into
    files: dict[str, str]  # {"degree.0.parquet": its SHA-256}
    format_version: int = FORMAT_VERSION

    @property
    def digest(self) -> str:
        """SHA-256 over the files' names and checksums: equal for equal content."""
        return hashlib.sha256(json.dumps(self.files, sort_keys=True).encode()).hexdigest()

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=1, sort_keys=True) + "\n"

    @classmethod
    def from_json(cls, text: str | bytes, origin: str) -> "Manifest":
        try:
            fields = json.loads(text)
            newer = fields["format_version"] > FORMAT_VERSION
            if not newer and all(map(_FILE.fullmatch, fields["files"])):
                return cls(**fields)
        except (ValueError, TypeError, KeyError):
            newer = False
        if newer:
            raise InputError(
                f"{origin} was written by a newer kcdb (format {fields['format_version']}; this "
                f"one reads up to {FORMAT_VERSION}). Upgrade kcdb. Nothing was changed."
            )
        raise KcdbError(f"{origin} is damaged. Run `kcdb recompute` to rebuild the snapshot.")

    def tables(self) -> dict[str, list[str]]:
        """Return each table's files."""
        found: dict[str, list[str]] = {}
        for name in sorted(self.files):
            found.setdefault(name.partition(".")[0], []).append(name)
        return found


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
