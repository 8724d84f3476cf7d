"""File paths: a user's, which must not be an address such as s3://bucket, and those kcdb makes."""

import glob
import os
import re
from collections.abc import Iterable
from itertools import chain, count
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


def distinct_names(texts: Iterable[str]) -> dict[str, str]:
    """Return a file's name for each text. No two are the same, even where case is ignored.

    >>> distinct_names(["A*STAR", "a/star", "ВНИИМ"])
    {'A*STAR': 'A-STAR', 'a/star': 'a-star-2', 'ВНИИМ': 'ВНИИМ'}
    """
    names: dict[str, str] = {}
    for text in dict.fromkeys(texts):
        stem = re.sub(r"\W+", "-", text).strip("-")[:60] or "lab"
        tries = chain([stem], (f"{stem}-{number}" for number in count(2)))
        taken = {name.casefold() for name in names.values()}
        names[text] = next(name for name in tries if name.casefold() not in taken)
    return names


def write_file(path: Path, content: bytes) -> None:
    """Replace a file in one step, so that a full disk cannot leave half of it."""
    draft = path.with_name(f".kcdb-{os.urandom(8).hex()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            "cannot-write-output",
            "{out} cannot be written ({why}). Name another place with {--out}.",
            out=path,
            why=error.strerror,
        ) from None
