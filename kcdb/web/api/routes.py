"""The read-only API. Each route calls the Store method of its name, with the same parameters."""

from collections.abc import Callable
from inspect import getdoc
from typing import Annotated, Any, Literal, get_args

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from kcdb.render.files import file_name
from kcdb.render.plots.canvas import Plot
from kcdb.render.plots.kinds import KINDS
from kcdb.render.report.document import Report, report
from kcdb.store import Store
from kcdb.web.api.parameters import Parameters, model_of, parameters_of, refuse_repeats
from kcdb.web.api.replies import MEDIA_TYPES, Listing, Rows, file_reply, rows_reply
from kcdb.web.asking import asking

PREFIX = "/api/v1"

# To serve a method of Store, add it here. It must write nothing, and take no path and no SQL.
QUERIES = (
    "equivalence",
    "comparisons",
    "labs",
    "results",
    "reference",
    "doe",
    "matrix",
    "explain",
    "history",
    "links",
    "audit",
    "budget",
    "cmc",
    "stability",
    "distortion",
    "attributes",
    "index",
    "releases",
    "submissions",
    "doubts",
    "claims",
    "runs",
    "diff",
)

router = APIRouter(prefix=PREFIX)


class Picture(Parameters):
    format: Literal["svg", "png", "pdf", "csv"] = Field(
        "svg", description="csv gives the rows that are drawn."
    )


class Document(Parameters):
    format: Literal["html", "xlsx"] = Field("html", description="A page or a workbook.")


def _add(path: str, endpoint: Any, source: Any, tag: str, forms: list[str], **success: Any) -> None:
    summary = (getdoc(source) or "").partition("\n")[0].removeprefix("Return ")
    content: dict[str, Any] = {MEDIA_TYPES[form].partition(";")[0]: {} for form in forms}
    router.add_api_route(
        path,
        endpoint,
        operation_id=path[1:].replace("/", "_"),
        summary=summary[:1].upper() + summary[1:].replace("``", ""),
        tags=[tag],
        response_class=Response,
        responses={
            200: {"description": "The answer.", "content": content, **success},
            304: {"description": "The ETag in If-None-Match is still that of the answer."},
        },
    )


def _arguments(request: Request, names: set[str], given: Parameters) -> dict[str, Any]:
    refuse_repeats(request)
    return {name: value for name, value in given if name in names}


def _named(name: str, arguments: dict[str, Any]) -> str:
    return file_name(name, *(value for value in arguments.values() if isinstance(value, str)))


def _add_query(name: str) -> None:
    method = getattr(Store, name)
    model = model_of(name, method, Listing)
    names = {parameter.name for parameter in parameters_of(method)}

    def endpoint(request: Request, given: Annotated[model, Query()]) -> Response:  # type: ignore[valid-type]
        arguments = _arguments(request, names, given)
        with asking(request) as asked:
            rows = method(asked.store, **arguments)
            return rows_reply(request, asked, rows, given, _named(name, arguments))

    _add(f"/{name}", endpoint, method, "queries", ["json", "csv"], model=Rows)


def _add_file(
    path: str, source: Callable[..., Any], base: type[Parameters], write: Callable[..., bytes]
) -> None:
    name = path.rpartition("/")[2]
    model = model_of(f"{name}_file", source, base)
    names = {parameter.name for parameter in parameters_of(source)}

    def endpoint(request: Request, given: Annotated[model, Query()]) -> Response:  # type: ignore[valid-type]
        arguments, form = _arguments(request, names, given), vars(given)["format"]
        with asking(request) as asked:

            def make() -> bytes:
                return write(source(asked.store, **arguments), form)

            return file_reply(request, asked, make, _named(name, arguments), form)

    forms = list(get_args(base.model_fields["format"].annotation))
    _add(path, endpoint, source, "plots and reports", forms)


for _name in QUERIES:
    _add_query(_name)
for _name, _kind in KINDS.items():
    _add_file(f"/plots/{_name}", _kind, Picture, Plot.render)
_add_file("/report", report, Document, Report.render)
