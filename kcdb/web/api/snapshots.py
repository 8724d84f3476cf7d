"""Serve snapshots, file by file, to `kcdb mirror pull`."""

from collections.abc import Iterator
from typing import BinaryIO

from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse

from kcdb.errors import NotFoundError
from kcdb.lake.retention import open_by_checksum
from kcdb.store import Store

router = APIRouter(tags=["mirror"])

_CHUNK = 1 << 20


@router.get("/snapshot")
def manifest(request: Request) -> Response:
    """The manifest of the newest snapshot: each file's size and SHA-256."""
    store: Store = request.app.state.store
    with store._reading() as snapshot:
        text = snapshot.manifest.to_json()
    return Response(text, media_type="application/json", headers={"Cache-Control": "no-store"})


@router.get("/snapshot/{sha256}", response_class=StreamingResponse)
def file(request: Request, sha256: str) -> Response:
    """The Parquet file with this SHA-256, for as long as some snapshot holds it."""
    store: Store = request.app.state.store
    found = open_by_checksum(store.path, sha256)
    if not found:
        raise NotFoundError("No snapshot holds that file any more. Fetch the manifest again.")
    opened, size = found
    return StreamingResponse(
        _chunks(opened),
        media_type="application/vnd.apache.parquet",
        headers={"Content-Length": str(size)},
    )


def _chunks(opened: BinaryIO) -> Iterator[bytes]:
    with opened:
        while chunk := opened.read(_CHUNK):
            yield chunk
