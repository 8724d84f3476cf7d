"""The read-only API: a route for each query that the store declares, each plot and the report.

Two more routes serve snapshots, file by file, to ``kcdb mirror pull``.
"""

from codecs import BOM_UTF8
from typing import Annotated, Any, Literal, get_args

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import FileResponse
from pydantic import Field

from kcdb.errors import NotFoundError
from kcdb.lake.retention import find_by_checksum
from kcdb.render.plots.canvas import Plot
from kcdb.render.plots.kinds import KINDS
from kcdb.render.report.document import Report, report
from kcdb.render.report.review import Review, workbook
from kcdb.store import QUERIES, Store, description
from kcdb.store.description import Description
from kcdb.vocabulary.parameters import SHARED
from kcdb.vocabulary.paths import file_name
from kcdb.web.api.parameters import CheckedRoute, Parameters, model_of
from kcdb.web.api.replies import BOM, MEDIA_TYPES, Listing, Rows, file_reply, rows_reply
from kcdb.web.site import API
from kcdb.web.store_view import keep_confidential, open_view

# The routes of one router share a lane: see ``app``.
queries = APIRouter(prefix=API, route_class=CheckedRoute)
large_queries = APIRouter(prefix=API, route_class=CheckedRoute)
heavy_queries = APIRouter(prefix=API, route_class=CheckedRoute)
plots = APIRouter(prefix=API, route_class=CheckedRoute)
reports = APIRouter(prefix=API, route_class=CheckedRoute)
mirror = APIRouter(prefix=API, tags=["mirror"])
ROUTERS = (queries, large_queries, heavy_queries, plots, reports, mirror)


class _File(Parameters):
    snapshot: int | None = Field(None, description=SHARED["snapshot"].text)


class Picture(_File):
    format: Literal["svg", "png", "pdf", "csv"] = Field(
        "svg", description="csv gives the rows that are drawn."
    )
    bom: bool = Field(False, description=BOM)


class Book(_File):
    format: Literal["xlsx"] = Field("xlsx", description="The kind of file.")


class Document(_File):
    format: Literal["html", "xlsx", "docx"] = Field("html", description="The kind of file.")


def _add(
    router: APIRouter,
    path: str,
    endpoint: Any,
    described: Description,
    forms: list[str],
    **more: Any,
) -> None:
    summary = described.summary.removeprefix("Return ")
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


def _arguments(described: Description, parameters: Parameters) -> tuple[dict[str, Any], int | None]:
    """Return the function's own arguments, and the snapshot that it is to read."""
    values = vars(parameters)
    names = [parameter.name for parameter in described.served]
    return {name: values[name] for name in names if name != "snapshot"}, values.get("snapshot")


def _named(name: str, arguments: dict[str, Any]) -> str:
    words = (value for key, value in arguments.items() if key != "table")
    return file_name(name, *(word for word in words if isinstance(word, str)))


def _add_query(query: description.Query) -> None:
    if query.is_heavy:
        router = heavy_queries
    elif query.in_parts:
        router = large_queries
    else:
        router = queries
    answer = query.in_parts or query.function
    model = model_of(query.name, query, Listing)

    def endpoint(request: Request, parameters: Annotated[model, Query()]) -> Response:  # type: ignore[valid-type]
        arguments, snapshot = _arguments(query, parameters)
        with open_view(request, snapshot) as source:
            rows = answer(source.store, **arguments)
            return rows_reply(request, source, rows, parameters, _named(query.name, arguments))

    _add(router, f"/{query.name}", endpoint, query, ["json", "csv"], model=Rows)


def _add_file(router: APIRouter, path: str, described: Description, base: type[Parameters]) -> None:
    name = path.rpartition("/")[2]
    model = model_of(f"{name}_file", described, base)

    def endpoint(request: Request, parameters: Annotated[model, Query()]) -> Response:  # type: ignore[valid-type]
        arguments, snapshot = _arguments(described, parameters)
        form = vars(parameters)["format"]
        with open_view(request, snapshot) as source:

            def make() -> bytes:
                drawn: Plot | Report | Review = described.function(source.store, **arguments)
                is_marked = form == "csv" and vars(parameters)["bom"]
                return (BOM_UTF8 if is_marked else b"") + drawn.render(form)

            return file_reply(request, source, make, _named(name, arguments), form)

    _add(router, path, endpoint, described, list(get_args(base.model_fields["format"].annotation)))


for _query in QUERIES.values():
    _add_query(_query)
for _name, _kind in KINDS.items():
    _add_file(plots, f"/plots/{_name}", Description(_kind), Picture)
_add_file(reports, "/report", Description(report), Document)
_add_file(reports, "/review/workbook", Description(workbook), Book)


@mirror.get("/snapshot")
def manifest(request: Request) -> Response:
    """The manifest of the newest snapshot: each file's size and SHA-256."""
    store: Store = request.app.state.store
    with store._reading() as snapshot:
        keep_confidential(request, snapshot)
        text = snapshot.manifest.to_json()
    return Response(text, media_type="application/json", headers={"Cache-Control": "no-store"})


@mirror.get("/snapshot/{sha256}", response_class=FileResponse)
def file(request: Request, sha256: str) -> Response:
    """The Parquet file with this SHA-256, while some snapshot holds it. Range asks for a part."""
    store: Store = request.app.state.store
    found = find_by_checksum(store.path, sha256)
    if not found:
        raise NotFoundError(
            "file-not-in-snapshots",
            "No snapshot holds that file any more. Fetch the manifest again.",
        )
    path, stat_result = found
    return FileResponse(
        path,
        stat_result=stat_result,
        media_type="application/vnd.apache.parquet",
        headers={"ETag": f'"{sha256}"'},
    )
