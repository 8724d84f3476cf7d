"""Bundles on S3, or on any object storage that speaks its protocol.

Keys, region and endpoint come from where the AWS tools look for them, never from the address.
boto3's transfer manager moves a bundle's files, several at a time, and retries broken ones.
"""

import hashlib
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from kcdb import notes, progress
from kcdb.errors import InputError, KcdbError
from kcdb.jobs.mirror.bundle import CONTENTS_FILE, LARGEST_CONTENTS, SNAPSHOT, Bundle, not_a_bundle
from kcdb.jobs.mirror.download import GoneError, UnreachableError, at_most, too_large
from kcdb.lake.manifest import MANIFEST_FILE, Stamp
from kcdb.lake.publishing import Folder, unwritable

# A file up to this size moves in one request. Smaller parts would gain little, since many files
# move at once, and an upload in parts needs further permissions.
_PART_SIZE = 4 << 30
_CHUNK = 1 << 20
_ADDRESS = re.compile(r"(?i:s3)://?([\w.-]{3,255})(?:/([^?#\\\x00-\x1f]*))?", re.ASCII)
_NOT_THERE = ("NoSuchKey", "404")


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


def _transfer_manager(client: Any) -> Any:
    from boto3.s3.transfer import TransferConfig, create_transfer_manager

    # Only the classic manager sends its requests through our client, with that client's settings.
    config = TransferConfig(
        multipart_threshold=_PART_SIZE,
        multipart_chunksize=_PART_SIZE,
        preferred_transfer_client="classic",
    )
    # All transfers are queued at once, so that the first failure cancels the rest.
    config.max_submission_queue_size = sys.maxsize
    return create_transfer_manager(client, config)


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
        self._bucket = bucket
        self._prefix = "".join(f"{part}/" for part in parts)
        self.address = f"s3://{self._bucket}/{self._prefix}".removesuffix("/")
        self._followed = ""  # the folder of the bundle that a pull reads, under the prefix
        with self._errors_explained():
            self._s3 = _client()

    @contextmanager
    def _errors_explained(self) -> Iterator[None]:
        try:
            yield
        except KcdbError:
            raise
        except Exception as error:
            raise self._failure(error) from error

    def _failure(self, error: Exception) -> KcdbError:
        from botocore.exceptions import ClientError

        cause = str(error).rstrip(".")[:300]
        if isinstance(error, ClientError) and error.response["Error"].get("Code") in _NOT_THERE:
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
        return self._s3.get_paginator("list_objects_v2").paginate(
            Bucket=self._bucket, Prefix=self._prefix + under, **options
        )

    def _get(self, name: str, start: int = 0) -> Iterator[bytes]:
        part = {"Range": f"bytes={start}-"} if start else {}
        with self._errors_explained():
            answer = self._s3.get_object(Bucket=self._bucket, Key=self._prefix + name, **part)
            with closing(answer["Body"]) as body:
                yield from body.iter_chunks(_CHUNK)

    def is_empty(self) -> bool:
        """An object named like the prefix itself is how some tools show an empty folder."""
        with self._errors_explained():
            first = next(iter(self._list(PaginationConfig={"PageSize": 2})))
        return all(entry["Key"] == self._prefix for entry in first.get("Contents", ()))

    def upload(self, folder: Path, files: Mapping[str, Stamp]) -> None:
        """Copy a bundle here. Each file is read back, and the list of contents goes last."""
        last = (f"{SNAPSHOT}/{MANIFEST_FILE}", CONTENTS_FILE)
        stages = [{name: stamp for name, stamp in files.items() if name not in last}]
        stages += [{name: files[name]} for name in last]
        with ExitStack() as undo:
            for stage in stages:
                undo.callback(self._try_to_delete, stage)
                self._send(folder, stage)
                self._read_back(stage)
            undo.pop_all()

    def _send(self, folder: Path, names: Iterable[str]) -> None:
        with self._errors_explained(), _transfer_manager(self._s3) as manager:
            uploads = [
                manager.upload(str(folder / name), self._bucket, self._prefix + name)
                for name in names
            ]
            for upload in progress.counted(uploads, "Uploading files"):
                upload.result()

    def _read_back(self, files: Mapping[str, Stamp]) -> None:
        digests = {name: hashlib.sha256() for name in files}
        with self._errors_explained(), _transfer_manager(self._s3) as manager:
            downloads = {
                name: manager.download(
                    self._bucket, self._prefix + name, SimpleNamespace(write=digest.update)
                )
                for name, digest in digests.items()
            }
            for name, download in progress.counted(downloads.items(), "Reading files back"):
                download.result()
                if digests[name].hexdigest() != files[name].sha256:
                    raise KcdbError(
                        "upload-differs",
                        "{name} came back from {address} with another checksum. "
                        "Nothing was exported.",
                        name=name,
                        address=self.address,
                    )

    def _try_to_delete(self, names: Iterable[str]) -> None:
        with suppress(Exception), _transfer_manager(self._s3) as manager:
            deletions = [manager.delete(self._bucket, self._prefix + name) for name in names]
            for deletion in deletions:
                deletion.result()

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
        with _transfer_manager(self._s3) as manager:
            downloads = []
            for name, stamp in files.items():
                path, limit = folder / name, _SizeLimit(stamp.size, f"{self.address}/{name}")
                path.parent.mkdir(parents=True, exist_ok=True)
                download = manager.download(
                    self._bucket, self._prefix + name, str(path), subscribers=[limit]
                )
                downloads.append((path, download))
            for path, download in progress.counted(downloads, "Downloading files"):
                with suppress(GoneError), self._errors_explained():
                    _wait_for_file(download, path)

    def _finished(self, under: str) -> list[tuple[Any, str]]:
        """Return the time and the folder of the bundle in this folder, if it is finished."""
        wanted = self._prefix + under + CONTENTS_FILE
        return [
            (entry["LastModified"], under)
            for page in self._list(under + CONTENTS_FILE)
            for entry in page.get("Contents", ())
            if entry["Key"] == wanted
        ]

    def manifest(self, most: int) -> bytes:
        """Return the manifest of the bundle here, or else of the newest one directly below."""
        with self._errors_explained():
            bundles = self._finished("")
            if not bundles:
                for page in self._list(Delimiter="/"):
                    for folder in page.get("CommonPrefixes", ()):
                        bundles += self._finished(folder["Prefix"].removeprefix(self._prefix))
        if not bundles:
            raise not_a_bundle(self.address)
        _, followed = max(bundles)
        if followed:
            notes.note("newest-bundle", "The newest bundle is {name}.", name=followed)
        self._followed = followed
        chunks = self._get(f"{followed}{SNAPSHOT}/{MANIFEST_FILE}")
        return b"".join(at_most(most, chunks, self.address))

    def file(self, name: str, stamp: Stamp, start: int) -> Iterator[bytes]:
        """Yield a file from byte ``start`` on. The transfer manager cannot resume a download."""
        chunks = self._get(f"{self._followed}{SNAPSHOT}/{name}", start)
        return at_most(stamp.size - start, chunks, f"{self.address}/{name}")
