"""Copy a bundle to object storage, without ever replacing or deleting another export's object."""

import base64
import hashlib
import secrets
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from kcdb import notes, progress
from kcdb.errors import KcdbError
from kcdb.jobs.mirror.bundle import CONTENTS_FILE, SNAPSHOT, target_exists
from kcdb.jobs.mirror.object_storage import CHUNK, Prefix, error_code
from kcdb.lake.manifest import MANIFEST_FILE, Stamp

_TAKEN = ("PreconditionFailed", "ConditionalRequestConflict")
# Each object's metadata names the export that wrote it.
_MARK = "kcdb-export"


def _add_checksum(params: dict[str, Any], **_: object) -> None:
    """Object Lock needs a checksum. More servers know MD5 than the newer ones."""
    body, digest = params["Body"], hashlib.md5(usedforsecurity=False)
    start = body.tell()
    while chunk := body.read(CHUNK):
        digest.update(chunk)
    body.seek(start)
    params["ContentMD5"] = base64.b64encode(digest.digest()).decode()


class Upload:
    """One export. Of two that race for a prefix, the one that writes its first file goes on."""

    def __init__(self, target: Prefix, folder: Path) -> None:
        self._target, self._folder = target, folder
        self._mark = secrets.token_hex(16)
        self._is_conditional = True
        # The transfer manager takes neither argument, so they join the requests that it makes.
        events = target.s3.meta.events
        for request in ("PutObject", "UploadPart"):
            events.register_last(f"before-parameter-build.s3.{request}", _add_checksum)
        for request in ("PutObject", "CompleteMultipartUpload"):
            events.register(f"before-parameter-build.s3.{request}", self._add_condition)

    def _add_condition(self, params: dict[str, Any], **_: object) -> None:
        if self._is_conditional:
            params["IfNoneMatch"] = "*"

    def send(self, files: Mapping[str, Stamp]) -> None:
        """Each file is read back, and the list of contents goes last."""
        first, last = ["README.md"], [f"{SNAPSHOT}/{MANIFEST_FILE}", CONTENTS_FILE]
        rest = [name for name in files if name not in first + last]
        # The bundle took time to write, and a server may ignore the condition.
        if not self._target.is_empty():
            raise target_exists(self._target.address)
        begun: list[str] = []
        try:
            for stage in (first, rest, last[:1], last[1:]):
                begun += stage
                with self._target.errors_explained():
                    (self._claim if stage is first else self._put)(stage)
                    self._read_back({name: files[name] for name in stage})
        except BaseException:
            self._undo(begun)
            raise

    def _claim(self, names: list[str]) -> None:
        try:
            self._put(names)
        except Exception as error:
            if error_code(error) != "NotImplemented":
                raise
            notes.warn(
                "no-conditional-writes",
                "The server of {address} has no conditional writes. Make sure that no other "
                "export goes to this prefix at the same time.",
                address=self._target.address,
            )
            self._is_conditional = False
            self._put(names)

    def _put(self, names: Iterable[str]) -> None:
        target = self._target
        with target.transfer_manager() as manager:
            uploads = {
                name: manager.upload(
                    str(self._folder / name),
                    target.bucket,
                    target.key(name),
                    {"Metadata": {_MARK: self._mark}},
                )
                for name in names
            }
            for name, upload in progress.counted(uploads.items(), "Uploading files"):
                try:
                    upload.result()
                except Exception as error:
                    if error_code(error) not in _TAKEN:
                        raise
                    # If a reply was lost, boto3 has tried again and met this export's own object.
                    if not self._is_ours(name):
                        raise target_exists(target.address) from error

    def _is_ours(self, name: str) -> bool:
        target = self._target
        try:
            head = target.s3.head_object(Bucket=target.bucket, Key=target.key(name))
        except Exception as error:
            if error_code(error) == "404":
                return False
            raise
        return (_MARK, self._mark) in ((key.lower(), it) for key, it in head["Metadata"].items())

    def _read_back(self, files: Mapping[str, Stamp]) -> None:
        target, digests = self._target, {name: hashlib.sha256() for name in files}
        with target.transfer_manager() as manager:
            downloads = {
                name: manager.download(
                    target.bucket, target.key(name), SimpleNamespace(write=digest.update)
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
                        address=target.address,
                    )

    def _undo(self, names: list[str]) -> None:
        """Go backwards and stop at a failure, so that no list of contents outlasts its files."""
        target = self._target
        with suppress(Exception):
            stored = target.names()
            for name in reversed(names):
                if name in stored and self._is_ours(name):
                    target.s3.delete_object(Bucket=target.bucket, Key=target.key(name))
