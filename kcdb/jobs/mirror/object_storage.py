"""Bundles on S3, or on any object storage that speaks its protocol.

Keys, region and endpoint come from where the AWS tools look for them, never from the address.
"""

import hashlib
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from kcdb import notes, progress
from kcdb.errors import InputError, KcdbError
from kcdb.jobs.mirror.bundle import CONTENTS_FILE, LARGEST_CONTENTS, SNAPSHOT, Bundle, not_a_bundle
from kcdb.jobs.mirror.download import GoneError, UnreachableError, at_most
from kcdb.lake.manifest import MANIFEST_FILE, Stamp
from kcdb.lake.publishing import Folder

_AT_ONCE = 8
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


def _for_each(work: Callable[[str], object], names: Collection[str], what: str) -> None:
    pool = ThreadPoolExecutor(_AT_ONCE)
    try:
        for _ in progress.counted(pool.map(work, names), what, len(names)):
            pass
    finally:
        pool.shutdown(cancel_futures=True)


class Prefix:
    """The objects under one s3://BUCKET/PREFIX."""

    def __init__(self, address: str | os.PathLike[str]) -> None:
        found = _ADDRESS.fullmatch(os.fspath(address).strip())
        parts = [part for part in ((found and found[2]) or "").split("/") if part]
        if not found or {".", ".."} & set(parts):
            raise InputError(
                "bad-s3-address",
                "Write the address as s3://BUCKET/PREFIX. Keys go in AWS_ACCESS_KEY_ID and "
                "AWS_SECRET_ACCESS_KEY, and another server's address in AWS_ENDPOINT_URL.",
            )
        self._bucket, self._prefix = found[1], "".join(f"{part}/" for part in parts)
        self.address = f"s3://{self._bucket}/{self._prefix}".removesuffix("/")
        self._followed = ""
        with self._asking():
            self._s3 = _client()

    @contextmanager
    def _asking(self) -> Iterator[None]:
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
        with self._asking():
            answer = self._s3.get_object(Bucket=self._bucket, Key=self._prefix + name, **part)
            with closing(answer["Body"]) as body:
                yield from body.iter_chunks(_CHUNK)

    def is_empty(self) -> bool:
        """An object named like the prefix itself is how some tools show an empty folder."""
        with self._asking():
            first = next(iter(self._list(PaginationConfig={"PageSize": 2})))
        return all(one["Key"] == self._prefix for one in first.get("Contents", ()))

    def upload(self, folder: Path, files: Mapping[str, Stamp]) -> None:
        """Copy a bundle here. Each file is read back, and the list of contents goes last."""
        sent: list[str] = []

        def send(name: str) -> None:
            sent.append(name)
            with self._asking(), (folder / name).open("rb") as file:
                self._s3.put_object(Bucket=self._bucket, Key=self._prefix + name, Body=file)
            digest = hashlib.sha256()
            for chunk in self._get(name):
                digest.update(chunk)
            if digest.hexdigest() != files[name].sha256:
                raise KcdbError(
                    "upload-differs",
                    "{name} came back from {address} with another checksum. Nothing was exported.",
                    name=name,
                    address=self.address,
                )

        last = (f"{SNAPSHOT}/{MANIFEST_FILE}", CONTENTS_FILE)
        try:
            _for_each(send, [name for name in files if name not in last], "Uploading files")
            for name in last:
                send(name)
        except BaseException:
            with suppress(Exception):
                for name in reversed(sent):
                    self._s3.delete_object(Bucket=self._bucket, Key=self._prefix + name)
            raise

    def download(self, folder: Path) -> Bundle:
        """Copy the bundle here into a folder, and check it."""
        out = Folder(folder)
        try:
            out.put(
                CONTENTS_FILE, at_most(LARGEST_CONTENTS, self._get(CONTENTS_FILE), self.address)
            )
        except GoneError:
            raise not_a_bundle(self.address) from None
        files = Bundle.listed(folder, self.address).needed()

        def fetch(name: str) -> None:
            # The check names what is missing or too long.
            with suppress(GoneError):
                out.put(name, at_most(files[name].size, self._get(name), f"{self.address}/{name}"))

        _for_each(fetch, files, "Downloading files")
        return Bundle.checked(folder, self.address)

    def _finished(self, under: str) -> list[tuple[Any, str]]:
        pages = self._list(under + CONTENTS_FILE)
        found = (one for page in pages for one in page.get("Contents", ()))
        wanted = self._prefix + under + CONTENTS_FILE
        return [(one["LastModified"], under) for one in found if one["Key"] == wanted]

    def manifest(self, most: int) -> bytes:
        """Return the manifest of the bundle here, or else of the newest one directly below."""
        with self._asking():
            if not (bundles := self._finished("")):
                for page in self._list(Delimiter="/"):
                    for folder in page.get("CommonPrefixes", ()):
                        bundles += self._finished(folder["Prefix"].removeprefix(self._prefix))
        if not bundles:
            raise not_a_bundle(self.address)
        if followed := max(bundles)[1]:
            notes.note("newest-bundle", "The newest bundle is {name}.", name=followed)
        self._followed = followed
        chunks = self._get(f"{followed}{SNAPSHOT}/{MANIFEST_FILE}")
        return b"".join(at_most(most, chunks, self.address))

    def file(self, name: str, stamp: Stamp, start: int) -> Iterator[bytes]:
        chunks = self._get(f"{self._followed}{SNAPSHOT}/{name}", start)
        return at_most(stamp.size - start, chunks, f"{self.address}/{name}")
