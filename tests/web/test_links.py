"""Every link of the demo leads somewhere, under every choice of basis and point."""

import os
import re
import shlex
from urllib.parse import parse_qsl, urlencode, urlsplit

import lxml.html
import pytest
from starlette.testclient import TestClient

from helpers import CATALOG
from kcdb.render.plots.canvas import Plot
from kcdb.web.app import create_app
from kcdb.web.settings import Settings

NAMES = sorted(
    re.search(r'identifier = "(.*)"', recipe.read_text("utf-8"))[1]
    for recipe in CATALOG.glob("*/comparison.toml")
)
# What a view of a comparison does not depend on, though its address carries it along.
IGNORED = {
    **dict.fromkeys(("method", "audit", "participation"), ("artefact", "at", "basis")),
    **dict.fromkeys(("sources", "uncertainties", "artefact"), ("basis",)),
    "range": ("artefact", "at"),
}
INTERNAL = re.compile(r"\b[a-z]{2,}_[a-z_]+\b|\bNone\b(?! of )|\bnan\b|(?<!\S)--[a-z]")


def essence(address):
    """Return one address for all that ask the same question, in whatever format."""
    parts = urlsplit(address)
    query = dict(parse_qsl(parts.query))
    if parts.path == "/comparison":
        query.setdefault("view", "results")
    for name in (*IGNORED.get(query.get("view"), ()), "format", "bom", "limit"):
        query.pop(name, None)
    return f"{parts.path}?{urlencode(sorted(query.items()))}"


def owner(address):
    """Return the comparison whose test follows a link to a page."""
    parts = urlsplit(address)
    return None if parts.path in ("/lab", "/review") else dict(parse_qsl(parts.query)).get("id")


@pytest.mark.parametrize(
    "name", [None, *NAMES[-1:]] if os.environ.get("KCDB_TEST_OLDEST") else [None, *NAMES]
)
def test_every_link(demo, monkeypatch, name):
    # Drawing takes most of the time, and is tested elsewhere.
    monkeypatch.setattr(Plot, "picture", lambda *_: b"<svg></svg>")
    first = [f"/comparison?id={name}"] if name else ["/", "/?a=JV&b=MSL"]
    waiting, seen, internal = first, set(map(essence, first)), set()
    with TestClient(create_app(demo, None, Settings()), "http://127.0.0.1") as client:
        while waiting:
            address = waiting.pop()
            reply = client.get(address)
            assert reply.status_code == 200, (address, reply.text[:300])
            if address.startswith(("/api/", "/static/", "/openapi")):
                continue
            page = lxml.html.fromstring(reply.text)
            if address != "/api" and not address.startswith("/evaluate"):
                internal |= set(INTERNAL.findall(" ".join(page.find(".//main").itertext())))
            for link in page.xpath("//@href[starts-with(., '/')]"):
                is_ours = link.startswith("/api/") or owner(link) == name
                is_far = name is None and link.startswith("/?") and "MSL" not in link
                if is_ours and not is_far and "/report?" not in link and essence(link) not in seen:
                    seen.add(essence(link))
                    waiting.append(link.partition("#")[0].replace("format=svg", "format=csv"))
    assert len(seen) > 20
    assert not internal


def test_each_example_of_the_api_page_can_be_run(site):
    page = lxml.html.fromstring(site.get("/api").text)
    commands = [shlex.split(text) for text in page.xpath("//pre/text()")]
    assert len(commands) == len(site.get("/openapi.json").json()["paths"])
    assert {words[0] for words in commands} == {"curl"}
    statuses = {words[-1]: site.get(words[-1]).status_code for words in commands}
    assert [
        address
        for address in statuses
        if statuses[address] != 200 and not re.search("YOUR-|BIPM", address)
    ] == []
    assert "22 of the 110" in page.text_content()
    counts = [
        site.get("/api/v1/doe", params={"comparison": "APMP.M.P-K1.c", **more}).json()["total"]
        for more in ({}, {"basis": "own"})
    ]
    assert counts == [22, 110]
