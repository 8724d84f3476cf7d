"""File paths: a user's, which must not be an address such as s3://bucket, and those kcdb makes."""

import glob
import os
import re
from pathlib import Path

from kcdb.errors import InputError

# One slash is enough, since ``Path`` folds the two. One letter before the colon is a Windows drive.
_ADDRESS = re.compile(r"\s*([A-Za-z][A-Za-z0-9+.-]+):[/\\]")


def scheme_of(path: str | os.PathLike[str]) -> str | None:
    """Return the kind of an address, or None for a path.

    >>> scheme_of("S3://bucket/name"), scheme_of(Path("s3://bucket")), scheme_of("C:/data")
    ('s3', 's3', None)
    """
    match = _ADDRESS.match(os.fspath(path))
    return match[1].lower() if match else None


def local_path(path: str | os.PathLike[str]) -> Path:
    """Return a user's path. An address is refused, or it would name a folder called "s3:"."""
    if scheme := scheme_of(path):
        # The rest of the address is not repeated, since it may hold a password.
        raise InputError(
            "address-for-path",
            "{scheme}://… is an address, but a file or folder on this machine is needed here. "
            "Only {$mirror export}, {$mirror import} and {$mirror pull} take an s3:// address.",
            scheme=scheme,
        )
    return Path(path)


def matches(given: str | os.PathLike[str]) -> list[str]:
    """Return the paths that fit a pattern with * or ?, in order, or else the pattern itself.

    As on Windows, brackets are no wildcards. A name that exists stands for itself.
    """
    pattern = os.fspath(given)
    if os.path.lexists(pattern) or not {"*", "?"} & set(pattern):
        return [pattern]
    drive, rest = os.path.splitdrive(pattern)
    return sorted(glob.glob(drive + rest.replace("[", "[[]"))) or [pattern]


def only_match(pattern: str | os.PathLike[str]) -> str:
    first, *others = matches(pattern)
    if others:
        raise InputError(
            "several-files-match",
            "{pattern} fits {count} files, such as {examples}. This command reads one. Name it.",
            pattern=pattern,
            count=1 + len(others),
            examples=[first, others[0]],
        )
    return first


def file_name(*parts: object) -> str:
    """Return a name that is safe in a header and on any disk.

    >>> file_name("doe", "BIPM.RI(II)-K1.Co-60", None, '4 "MPa"')
    'doe_BIPM.RI-II-K1.Co-60_4-MPa'
    """
    safe = (re.sub(r"[^A-Za-z0-9.]+", "-", str(part)).strip("-.") for part in parts if part)
    return "_".join(filter(None, safe))[:120]
