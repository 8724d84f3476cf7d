"""Bundles on S3, or on any object storage that speaks its protocol.

Keys, region and endpoint come from where the AWS tools look for them, never from the address.
boto3's transfer manager moves a bundle's files, several at a time, and retries broken ones.
"""

import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from kcdb import notes, progress
from kcdb.errors import InputError, KcdbError
from kcdb.jobs.ingest.files import some
from kcdb.jobs.mirror.bundle import CONTENTS_FILE, LARGEST_CONTENTS, SNAPSHOT, Bundle, not_a_bundle
from kcdb.jobs.mirror.download import GoneError, UnreachableError, at_most, too_large
from kcdb.jobs.mirror.sequence import SEQUENCE_FILE, Sequence, newest
from kcdb.lake.manifest import MANIFEST_FILE, Manifest, Stamp
from kcdb.lake.publishing import Folder, unwritable

# A file up to this size moves in one request. Smaller parts would gain little, since many files
# move at once, and an upload in parts needs further permissions.
_PART_SIZE = 4 << 30
CHUNK = 1 << 20
_ADDRESS = re.compile(r"(?i:s3)://?([\w.-]{3,255})(?:/([^?#\\\x00-\x1f]*))?", re.ASCII)
_NOT_THERE = ("NoSuchKey", "404")
_CLOSED = ("AccessDenied", "InvalidObjectState")


def _client() -> Any:
    try:
        import boto3
        from botocore.config import Config
    except ImportError as error:
        raise KcdbError(
            "boto3-missing", "Object storage needs boto3. Install kcdb's `s3` extra."
        ) from error
    # kcdb compares its own checksums, and not every server takes those that boto3 would add.
    config = Config(
        connect_timeout=15,
        request_checksum_calculation="when_required",
        response_checksum_validation="when_required",
    )
    return boto3.session.Session().client("s3", config=config)


def error_code(error: BaseException | None) -> str | None:
    """Return the server's word for a failure, if the server answered."""
    from botocore.exceptions import ClientError

    return error.response["Error"].get("Code") if isinstance(error, ClientError) else None


def _wait_for_file(download: Any, path: Path) -> None:
    try:
        download.result()
    except OSError as error:
        # boto3's timeouts are OSErrors too, but only the disk's errors have a number.
        if error.errno is None:
            raise
        raise unwritable(path, error) from error


class _SizeLimit:
    """Follows a download, and fails it once it is longer than its file should be."""

    def __init__(self, size: int, address: str) -> None:
        self._left, self._address = size, address

    def on_progress(self, bytes_transferred: int, **_: object) -> None:
        self._left -= bytes_transferred
        if self._left < 0:
            raise too_large(self._address)


class Prefix:
    """The objects under one s3://BUCKET/PREFIX."""

    def __init__(self, address: str | os.PathLike[str]) -> None:
        match = _ADDRESS.fullmatch(os.fspath(address).strip())
        bucket, path = match.groups("") if match else ("", "")
        parts = [part for part in path.split("/") if part]
        if not bucket or "." in parts or ".." in parts:
            raise InputError(
                "bad-s3-address",
                "Write the address as s3://BUCKET/PREFIX. Keys go in AWS_ACCESS_KEY_ID and "
                "AWS_SECRET_ACCESS_KEY, and another server's address in AWS_ENDPOINT_URL.",
            )
        self.bucket = bucket
        self._prefix = "".join(f"{part}/" for part in parts)
        self.address = f"s3://{self.bucket}/{self._prefix}".removesuffix("/")
        self._followed = ""  # the folder of the bundle that a pull reads, under the prefix
        with self.errors_explained():
            self.s3 = _client()

    def key(self, name: str) -> str:
        return self._prefix + name

    def transfer_manager(self) -> Any:
        from boto3.s3.transfer import TransferConfig, create_transfer_manager

        # Only the classic manager sends its requests through our client, with its settings.
        config = TransferConfig(
            multipart_threshold=_PART_SIZE,
            multipart_chunksize=_PART_SIZE,
            preferred_transfer_client="classic",
        )
        # All transfers are queued at once, so that the first failure cancels the rest.
        config.max_submission_queue_size = sys.maxsize
        return create_transfer_manager(self.s3, config)

    @contextmanager
    def errors_explained(self) -> Iterator[None]:
        try:
            yield
        except KcdbError:
            raise
        except Exception as error:
            raise self._failure(error) from error

    def _failure(self, error: Exception) -> KcdbError:
        cause = str(error).rstrip(".")[:300]
        if error_code(error) in _NOT_THERE:
            return GoneError(
                "object-missing", "{address} lacks a file of the bundle.", address=self.address
            )
        return UnreachableError(
            "object-storage-failed",
            "{address} cannot be used: {cause}. Check the bucket's name, the keys "
            "(AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY) and AWS_ENDPOINT_URL.",
            address=self.address,
            cause=cause,
        )

    def _list(self, under: str = "", **options: object) -> Any:
        return self.s3.get_paginator("list_objects_v2").paginate(
            Bucket=self.bucket, Prefix=self._prefix + under, **options
        )

    def _get(self, name: str, start: int = 0) -> Iterator[bytes]:
        part = {"Range": f"bytes={start}-"} if start else {}
        with self.errors_explained():
            answer = self.s3.get_object(Bucket=self.bucket, Key=self.key(name), **part)
            with closing(answer["Body"]) as body:
                yield from body.iter_chunks(CHUNK)

    def is_empty(self) -> bool:
        """An object named like the prefix itself is how some tools show an empty folder."""
        with self.errors_explained():
            first = next(iter(self._list(PaginationConfig={"PageSize": 2})))
        return all(entry["Key"] == self._prefix for entry in first.get("Contents", ()))

    def names(self) -> set[str]:
        with self.errors_explained():
            entries = (entry for page in self._list() for entry in page.get("Contents", ()))
            return {entry["Key"].removeprefix(self._prefix) for entry in entries}

    def download(self, folder: Path) -> Bundle:
        """Copy the bundle here into a folder, and check it."""
        contents = at_most(LARGEST_CONTENTS, self._get(CONTENTS_FILE), self.address)
        try:
            Folder(folder).put(CONTENTS_FILE, contents)
        except GoneError:
            raise not_a_bundle(self.address) from None
        self._fetch(folder, Bundle.listed(folder, self.address).needed())
        return Bundle.checked(folder, self.address)

    def _fetch(self, folder: Path, files: Mapping[str, Stamp]) -> None:
        """Download files. One that is missing is left for the bundle's check to name."""
        with self.transfer_manager() as manager:
            downloads = []
            for name, stamp in files.items():
                path, limit = folder / name, _SizeLimit(stamp.size, f"{self.address}/{name}")
                path.parent.mkdir(parents=True, exist_ok=True)
                download = manager.download(
                    self.bucket, self.key(name), str(path), subscribers=[limit]
                )
                downloads.append((path, download))
            for path, download in progress.counted(downloads, "Downloading files"):
                with suppress(GoneError), self.errors_explained():
                    _wait_for_file(download, path)

    def _is_finished(self, under: str) -> bool:
        entries = (
            it for page in self._list(under + CONTENTS_FILE) for it in page.get("Contents", ())
        )
        return any(entry["Key"] == self.key(under + CONTENTS_FILE) for entry in entries)

    def _read(self, name: str, most: int) -> bytes:
        return b"".join(at_most(most, self._get(name), self.address))

    def _sequence(self, under: str, most: int) -> Sequence | None:
        """Return None if the bundle is damaged, archived or closed to these keys."""
        try:
            with suppress(GoneError):
                return Sequence.from_json(self._read(under + SEQUENCE_FILE, most))
            text = self._read(f"{under}{SNAPSHOT}/{MANIFEST_FILE}", most)
            return Sequence(Manifest.from_json(text, self.address, "").created_at)
        except UnreachableError as error:
            if error_code(error.__cause__) not in _CLOSED:
                raise
        except (KcdbError, ValueError):
            pass
        return None

    def _newest_below(self, most: int) -> str:
        folders = [
            folder["Prefix"].removeprefix(self._prefix)
            for page in self._list(Delimiter="/")
            for folder in page.get("CommonPrefixes", ())
        ]
        bundles = {name: self._sequence(name, most) for name in filter(self._is_finished, folders)}
        if not bundles:
            raise not_a_bundle(self.address)
        readable = {name: sequence for name, sequence in bundles.items() if sequence}
        if not readable:
            # Reading one of them will tell why.
            return str(max(bundles))
        if unread := sorted(bundles.keys() - readable.keys()):
            notes.warn(
                "bundles-not-read",
                "These bundles cannot be read, and may be newer than the one that is followed: "
                "{names}.",
                names=some(unread),
            )
        chosen = newest(readable)
        notes.note("newest-bundle", "The newest bundle is {name}.", name=chosen)
        return chosen

    def manifest(self, most: int) -> bytes:
        """Return the manifest of the bundle here, or else of the newest one directly below."""
        with self.errors_explained():
            self._followed = "" if self._is_finished("") else self._newest_below(most)
        return self._read(f"{self._followed}{SNAPSHOT}/{MANIFEST_FILE}", most)

    def file(self, name: str, stamp: Stamp, start: int) -> Iterator[bytes]:
        """Yield a file from byte ``start`` on. The transfer manager cannot resume a download."""
        chunks = self._get(f"{self._followed}{SNAPSHOT}/{name}", start)
        return at_most(stamp.size - start, chunks, f"{self.address}/{name}")
