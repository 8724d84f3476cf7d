"""Pages from templates, and the addresses that they link to."""

import hashlib
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any

from fastapi import Request, Response
from fastapi.responses import HTMLResponse

from kcdb.render.markup import environment, style_sheet
from kcdb.web.site import url

_PAGE_OF_COLUMN = {
    **dict.fromkeys(("comparison", "comparison_a", "comparison_b", "linked_to"), "/comparison"),
    **dict.fromkeys(("lab", "lab_a", "lab_b"), "/lab"),
    "family": "/family",
}


def _link_of(row: Mapping[str, Any], column: str) -> str | None:
    # A lab without a comparison or a count of them is from an uploaded table, and has no page.
    if not {"comparison", "comparison_a", "comparisons"} & row.keys():
        return None
    if column == "trace":
        where = {"artefact": row["artefact"], "at": row["point"], "release": row.get("release")}
        return url("/explain", id=row["comparison"], lab=row["lab"], **where)
    path = _PAGE_OF_COLUMN.get(column)
    return path and url(path, id=row[column])


@cache
def static_text(name: str) -> str:
    text = (files("kcdb.web") / "static" / name).read_text("utf-8")
    return style_sheet() + text if name == "site.css" else text


_templates = environment("kcdb.web")
_templates.globals.update(
    url=url,
    link_of=_link_of,
    style_tag=hashlib.sha256(static_text("site.css").encode()).hexdigest()[:10],
)


def fragment(template: str, /, **context: Any) -> str:
    return _templates.get_template(f"{template}.html").render(context)


def page(request: Request, template: str, /, *, status: int = 200, **context: Any) -> Response:
    def here(**changes: object) -> str:
        return url(request.scope["path"], **{**request.query_params, **changes})

    text = fragment(
        template,
        path=request.scope["path"],
        here=here,
        remarks=getattr(request.state, "remarks", []),
        snapshot=getattr(request.state, "snapshot", None),
        **context,
    )
    # A page may hold an uploaded table, or results behind a token.
    return HTMLResponse(text, status, {"Cache-Control": "private, no-cache"})
