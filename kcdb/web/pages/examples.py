"""An address for each route that can be tried, on the bundled comparisons."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from fastapi import Request

from kcdb.web.problems import RefusalError
from kcdb.web.site import API, url
from kcdb.web.store_view import open_view

_VOLUME = {"comparison": "EURAMET.M.FF-K4.b"}
_CLAIM = {"lab": "PTB", "table": "lab,quantity,from,to,claim\nPTB,volume,1 L,100 L,40 ppm"}
# A query's example is in its docstring. These routes have none, or need another.
_EXAMPLES: dict[str, Mapping[str, object]] = {
    **dict.fromkeys(("report", "plots/equivalence", "plots/results", "plots/matrix"), _VOLUME),
    **dict.fromkeys(("plots/drift", "plots/budget"), _VOLUME),
    **dict.fromkeys(("review", "review/workbook", "plots/review"), _CLAIM),
    "plots/points": {"comparison": "EUROMET-881"},
    "plots/history": {"lab": "PTB"},
    "plots/pair": {"lab": "PTB", "other_lab": "NIST", "family": "CCM.P-K1.c"},
    "plots/plane": {"comparison": "YOUR-COMPLEX-COMPARISON"},
    "plots/residuals": {"comparison": "YOUR-GAS-COMPARISON"},
}


def of_routes(request: Request, paths: Mapping[str, Any]) -> Iterator[tuple[str, str, bool]]:
    """Yield each path of the OpenAPI document, an address, and whether that gives a file."""
    checksum, newest = "SHA256", 1
    with suppress(RefusalError), open_view(request) as source:
        checksum = next(iter(source.snapshot.manifest.files.values())).sha256
        newest = int(source.snapshot.name)
    examples = _EXAMPLES | {"diff": {"old": newest, "new": newest}}
    for path, item in paths.items():
        route = item["get"]
        stated = {
            one["name"]: one["schema"]["examples"][0]
            for one in route.get("parameters", [])
            if "examples" in one["schema"]
        }
        arguments = examples.get(path.removeprefix(f"{API}/"), stated)
        is_file = route["tags"] == ["plots and reports"] or "{" in path
        yield path, url(path.format(sha256=checksum), **arguments), is_file
