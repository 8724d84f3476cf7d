"""Serve snapshots, file by file, to `kcdb mirror pull`."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse

from kcdb.errors import NotFoundError
from kcdb.lake.retention import find_by_checksum
from kcdb.store import Store

router = APIRouter(tags=["mirror"])


@router.get("/snapshot")
def manifest(request: Request) -> Response:
    """The manifest of the newest snapshot: each file's size and SHA-256."""
    store: Store = request.app.state.store
    with store._reading() as snapshot:
        text = snapshot.manifest.to_json()
    return Response(text, media_type="application/json", headers={"Cache-Control": "no-store"})


@router.get("/snapshot/{sha256}", response_class=FileResponse)
def file(request: Request, sha256: str) -> Response:
    """The Parquet file with this SHA-256, while some snapshot holds it. Range asks for a part."""
    store: Store = request.app.state.store
    found = find_by_checksum(store.path, sha256)
    if not found:
        raise NotFoundError(
            "file-not-in-snapshots",
            "No snapshot holds that file any more. Fetch the manifest again.",
        )
    return FileResponse(
        found[0],
        stat_result=found[1],
        media_type="application/vnd.apache.parquet",
        headers={"ETag": f'"{sha256}"'},
    )
