"""What a snapshot holds: its format version, its inputs and each file's size and checksum."""

import hashlib
import json
import re
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from kcdb.errors import InputError, KcdbError

# Raise it if the last release would give wrong answers from a new snapshot: it then refuses one.
FORMAT_VERSION = 2
MANIFEST_FILE = "manifest.json"
SHA256 = r"[0-9a-f]{64}"
PARQUET_FILE = r"[a-z][a-z0-9_]{0,62}(\.[0-9]{1,6})?\.parquet"


class DamagedError(KcdbError):
    """A snapshot or a bundle is not as it was written."""


@dataclass(frozen=True)
class Stamp:
    """What a file must be."""

    size: int  # 12984694, in bytes
    sha256: str

    @classmethod
    def of(cls, path: Path) -> "Stamp":
        with path.open("rb") as file:
            sha256 = hashlib.file_digest(file, "sha256").hexdigest()
            return cls(file.tell(), sha256)

    def fault_in(self, path: Path) -> str | None:
        """Say how a file differs, if it does."""
        try:
            if not path.is_file():
                return "is missing"
            size = path.stat().st_size
            if size != self.size:
                return f"has {size} bytes instead of {self.size}"
            return None if Stamp.of(path) == self else "differs from its checksum"
        except OSError as error:
            return f"cannot be read ({error.strerror})"


def faults(folder: Path, files: Mapping[str, Stamp]) -> dict[str, str]:
    """Return what is wrong with each file that is not as stamped."""
    with ThreadPoolExecutor(4) as pool:
        each = pool.map(lambda name: files[name].fault_in(folder / name), files)
        return {name: fault for name, fault in zip(files, each, strict=True) if fault}


def text_like(pattern: str, value: object) -> str:
    """Return a field of a manifest, which may come from anyone, or raise ``ValueError``."""
    if not (isinstance(value, str) and re.fullmatch(pattern, value, re.ASCII)):
        raise ValueError(value)
    return value


def _count(value: object, most: int) -> int:
    if type(value) is not int or not 0 <= value <= most:
        raise ValueError(value)
    return value


def stamps_in(listed: Any, names: str) -> dict[str, Stamp]:
    """Return the files that a manifest lists, whose names must fit the pattern ``names``."""
    return {
        text_like(names, name): Stamp(
            _count(file["size"], 2**53), text_like(SHA256, file["sha256"])
        )
        for name, file in dict(listed).items()
    }


def part_of(family: str, parts: int) -> int:
    """Return the number of the file that holds a family's rows of a large table."""
    return int.from_bytes(hashlib.sha256(family.encode()).digest()[:4]) % parts


def refuse_newer_format(stated: object, known: int, address: object) -> None:
    version = _count(stated, 2**31)
    if version > known:
        raise InputError(
            "newer-format",
            "{address} was written by a newer kcdb (format {version}; this one reads up to "
            "{known}). Upgrade kcdb. Nothing was changed.",
            address=address,
            version=version,
            known=known,
        )


@dataclass(frozen=True)
class Manifest:
    created_at: str  # "2026-12-20T06:00:00+00:00"
    kcdb_version: str  # "0.1.0"
    method_version: int  # 1
    inputs: str  # SHA-256 over the record's current content
    parts: int  # 4: the number of files that each large table is split into
    files: dict[str, Stamp]  # {"degree.0.parquet": Stamp(...)}
    format_version: int = FORMAT_VERSION

    @cached_property
    def digest(self) -> str:
        """SHA-256 over the files' names and checksums: equal for equal content."""
        lines = sorted(f"{stamp.sha256}  {name}\n" for name, stamp in self.files.items())
        return hashlib.sha256("".join(lines).encode()).hexdigest()

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=1, sort_keys=True) + "\n"

    @classmethod
    def from_json(cls, text: bytes, origin: str, advice: str) -> "Manifest":
        try:
            fields = json.loads(text)
            refuse_newer_format(fields["format_version"], FORMAT_VERSION, origin)
            return cls(
                text_like(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\+00:00", fields["created_at"]),
                text_like(r"[\w.+!-]{1,64}", fields["kcdb_version"]),
                _count(fields["method_version"], 2**31),
                text_like(SHA256, fields["inputs"]),
                _count(fields["parts"], 2**20),
                stamps_in(fields["files"], PARQUET_FILE),
                fields["format_version"],
            )
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, RecursionError):
            raise DamagedError(
                "bad-manifest",
                "{address} is not a valid manifest. {advice}",
                address=origin,
                advice=advice,
            ) from None

    def tables(self) -> dict[str, list[str]]:
        """Return each table's files."""
        tables: dict[str, list[str]] = {}
        for name in sorted(self.files):
            tables.setdefault(name.partition(".")[0], []).append(name)
        return tables
