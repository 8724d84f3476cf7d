"""The read-only API: a route for each query that the store declares, each plot and the report.

Serve snapshots, file by file, to `kcdb mirror pull`.
"""

from typing import Annotated, Any, Literal, get_args

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import FileResponse
from pydantic import Field

from kcdb.errors import NotFoundError
from kcdb.lake.retention import find_by_checksum
from kcdb.render.plots.canvas import Plot
from kcdb.render.plots.kinds import KINDS
from kcdb.render.report.document import Report, report
from kcdb.store import QUERIES, Store, description
from kcdb.store.description import Description
from kcdb.vocabulary.parameters import SHARED
from kcdb.vocabulary.paths import file_name
from kcdb.web.api.parameters import CheckedRoute, Parameters, model_of
from kcdb.web.api.replies import MEDIA_TYPES, Listing, Rows, file_reply, rows_reply
from kcdb.web.limits import in_step
from kcdb.web.site import API
from kcdb.web.store_view import asking

ROUTERS = [APIRouter(prefix=API, route_class=CheckedRoute) for _ in range(5)]
queries, large_queries, heavy_queries, plots, reports = ROUTERS


class _File(Parameters):
    snapshot: int | None = Field(None, description=SHARED["snapshot"].text)


class Picture(_File):
    format: Literal["svg", "png", "pdf", "csv"] = Field(
        "svg", description="csv gives the rows that are drawn."
    )


class Document(_File):
    format: Literal["html", "xlsx", "docx"] = Field("html", description="The kind of file.")


def _add(
    router: APIRouter, path: str, endpoint: Any, source: Description, forms: list[str], **more: Any
) -> None:
    summary = source.summary.removeprefix("Return ")
    content: dict[str, Any] = {MEDIA_TYPES[form].partition(";")[0]: {} for form in forms}
    router.add_api_route(
        path,
        endpoint,
        operation_id=path[1:].replace("/", "_"),
        summary=summary[:1].upper() + summary[1:],
        tags=["queries" if "json" in forms else "plots and reports"],
        response_class=Response,
        responses={
            200: {"description": "The answer.", "content": content, **more},
            304: {"description": "The ETag in If-None-Match is still that of the answer."},
        },
    )


def _arguments(source: Description, given: Parameters) -> tuple[dict[str, Any], int | None]:
    """Return the source's own arguments, and the snapshot that it is to read."""
    values = vars(given)
    own = {one.name: values[one.name] for one in source.parameters if one.name != "snapshot"}
    return own, values.get("snapshot")


def _named(name: str, arguments: dict[str, Any]) -> str:
    return file_name(name, *(value for value in arguments.values() if isinstance(value, str)))


def _add_query(query: description.Query) -> None:
    router = heavy_queries if query.is_heavy else large_queries if query.in_parts else queries
    answer = query.in_parts or query.function
    model = model_of(query.name, query, Listing)

    def endpoint(request: Request, given: Annotated[model, Query()]) -> Response:  # type: ignore[valid-type]
        arguments, snapshot = _arguments(query, given)
        with in_step(), asking(request, snapshot) as asked:
            rows = answer(asked.store, **arguments)
            return rows_reply(request, asked, rows, given, _named(query.name, arguments))

    _add(router, f"/{query.name}", endpoint, query, ["json", "csv"], model=Rows)


def _add_file(
    router: APIRouter,
    path: str,
    source: Description,
    base: type[Parameters],
) -> None:
    name = path.rpartition("/")[2]
    model = model_of(f"{name}_file", source, base)

    def endpoint(request: Request, given: Annotated[model, Query()]) -> Response:  # type: ignore[valid-type]
        (arguments, snapshot), form = _arguments(source, given), vars(given)["format"]
        with asking(request, snapshot) as asked:

            def make() -> bytes:
                drawn: Plot | Report = source.function(asked.store, **arguments)
                return drawn.render(form)

            return file_reply(request, asked, make, _named(name, arguments), form)

    _add(router, path, endpoint, source, list(get_args(base.model_fields["format"].annotation)))


for _query in QUERIES.values():
    _add_query(_query)
for _name, _kind in KINDS.items():
    _add_file(plots, f"/plots/{_name}", Description(_kind), Picture)
_add_file(reports, "/report", Description(report), Document)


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
