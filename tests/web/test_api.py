import csv
import inspect
import io
import json

import pytest

import kcdb
from helpers import rows
from kcdb.render.rows import to_json
from odd_names import LABS, ODD

# The methods of Store that are no read-only query, and why. Every other one needs a route.
NOT_SERVED = {
    **dict.fromkeys(("ingest", "recompute", "fetch_cmcs", "import_bundle", "pull"), "it writes"),
    **dict.fromkeys(("preview", "export_bundle", "notices"), "it takes a path"),
    "upgrade": "it writes",
    "sql": "it takes SQL",
    "verify": "it opens the record, and reads every file",
    "audit_summary": "it groups the rows of audit for the terminal",
    "status": "/readyz tells it",
    **dict.fromkeys(("pinned", "at_snapshot"), "it is no query"),
    "revisions": "it tells of the server's files and users",
    **dict.fromkeys(("restore", "withdraw", "keep", "accept"), "it writes"),
    **dict.fromkeys(("plot", "report"), "its route gives a file"),
}
PAGING = {"q", "where", "limit", "offset", "format", "bom"}
VOLUME = {"comparison": "EURAMET.M.FF-K4.b"}


def get(site, route, status=200, **parameters):
    reply = site.get(f"/api/v1/{route}", params=parameters)
    assert reply.status_code == status, reply.text
    return reply


def test_every_read_only_query_has_a_route_with_its_parameters(site):
    paths = site.get("/openapi.json").json()["paths"]
    methods = {
        name: method
        for name, method in inspect.getmembers(kcdb.Store, inspect.isfunction)
        if not name.startswith("_")
    }
    for name, method in methods.items():
        if name in NOT_SERVED:
            assert name == "report" or f"/api/v1/{name}" not in paths
            continue
        assert f"/api/v1/{name}" in paths, f"Declare {name} with @query."
        offered = {one["name"] for one in paths[f"/api/v1/{name}"]["get"]["parameters"]}
        own = set(list(inspect.signature(method).parameters)[1:])
        assert not own & PAGING
        # A client must not name files of the server.
        assert offered == (own - {"claims", "out"}) | PAGING
    assert {method for item in paths.values() for method in item} == {"get"}


def test_two_labs_that_never_met_and_the_command_agrees(site, demo):
    answer = get(site, "equivalence", a="KRISS", b="ipq", at="20000 mL").json()
    (pair,) = answer["items"]
    assert (round(pair["d_ppm"]), round(pair["expanded_u_ppm"])) == (-15, 43)
    assert (answer["total"], answer["notes"][0]) == (1, "At 20 L.")
    assert [pair] == rows("--store", demo.path, "equivalence", "KRISS", "IPQ", "--at", "20 L")


@pytest.mark.parametrize(
    ("route", "parameters"),
    [
        ("comparisons", {"body": "APMP"}),
        ("labs", {}),
        ("results", {"comparison": "EUROMET-881", "at": "1000 bar"}),
        ("reference", VOLUME),
        ("doe", VOLUME | {"basis": "joint", "coverage": 0.99}),
        ("matrix", VOLUME | {"basis": "own"}),
        ("explain", VOLUME | {"lab": "JV"}),
        ("history", {"lab": "IMGC-CNR"}),
        ("links", VOLUME),
        ("audit", VOLUME),
        ("budget", VOLUME | {"detail": True}),
        ("cmc", VOLUME | {"claim": "50 ppm"}),
        ("stability", VOLUME),
        ("distortion", {"comparison": "EUROMET-881"}),
        ("attributes", VOLUME | {"lab": "IPQ"}),
        ("index", {}),
        ("runs", {"last": 1}),
    ],
)
def test_a_route_gives_the_rows_of_its_method(site, demo, route, parameters):
    expected = json.loads(to_json(getattr(demo, route)(**parameters)))
    assert expected
    assert get(site, route, **parameters).json()["items"] == expected


def test_pages_join_up_and_csv_is_whole(site):
    asked = {"comparison": "CCM.P-K1.c", "at": "4 MPa"}
    reply, items = get(site, "matrix", **asked), []
    total = reply.json()["total"]
    assert len(reply.json()["items"]) == 1000 < total
    while True:
        items += reply.json()["items"]
        if "next" not in reply.links:
            break
        reply = site.get(reply.url.join(reply.links["next"]["url"]))
    sheet = get(site, "matrix", **asked, format="csv")
    lines = list(csv.DictReader(io.StringIO(sheet.text)))
    assert len(items) == total == int(sheet.headers["x-total-count"])
    assert [float(line["d_ppm"]) for line in lines] == [item["d_ppm"] for item in items]
    assert "nearest point of CCM.P-K1.c: 4104.4 kPa" in sheet.headers["x-kcdb-notes"]
    assert get(site, "matrix", **asked, offset=total).json()["items"] == []


def test_filters(site):
    def labs(route, **parameters):
        return [row["lab"] for row in get(site, route, **parameters).json()["items"]]

    assert labs("labs", q="spring") == ["A*STAR"]
    assert labs(
        "doe", comparison="EUROMET.M.P-K2", basis="own", at="1 MPa", where="in_reference:true"
    ) == ["LNE", "PTB"]
    assert labs("doe", comparison="EUROMET-881", at="50 MPa", where=["lab:MIKES", "run:2"]) == [
        "MIKES"
    ]
    assert get(site, "comparisons", where="labs:14").json()["total"] == 1


def test_blank_parameters_are_left_out(site):
    assert get(site, "equivalence", a="KRISS", b="IPQ", at="", basis="", limit="").json()["total"]


def test_labs_without_a_pair_get_the_reason(site):
    answer = get(site, "equivalence", a="JV", b="MSL").json()
    assert (answer["items"], answer["total"]) == ([], 0)
    assert "no common family" in answer["notes"][0]


@pytest.mark.parametrize("route", ["doe", "plots/results"])
def test_etags(site, route):
    tag = get(site, route, **VOLUME).headers["etag"]
    held = {"If-None-Match": f'"other", {tag}'}
    again = site.get(f"/api/v1/{route}", params=VOLUME, headers=held)
    assert (again.status_code, again.content, again.headers["etag"]) == (304, b"", tag)
    other = site.get(f"/api/v1/{route}", params=VOLUME | {"format": "csv"}, headers=held)
    assert other.status_code == 200


@pytest.mark.parametrize(
    ("query", "status", "words"),
    [
        ("equivalence?a=KRIS&b=IPQ", 404, "Did you mean KRISS"),
        ("equivalence?a=KRISS", 400, "'b' is needed"),
        ("equivalence?a=LNE&b=BNM-LNE", 400, "one lab"),
        ("equivalence?a=KRISS&b=IPQ&at=3+kg", 404, "20 L"),
        ("equivalence?a=KRISS&b=IPQ&bases=own", 400, "no parameter 'bases'"),
        ("equivalence?a=KRISS&a=PTB&b=IPQ", 400, "more than once"),
        ("equivalence?a=KRISS&b=IPQ&coverage=nan", 400, "'coverage'"),
        ("equivalence?a=KRISS&b=IPQ&coverage=95", 400, "“coverage” is 95"),
        ("equivalence?a=%00%ff&b=IPQ", 404, "No lab"),
        ("doe?comparison=CCM.P-K1.c&basis=best", 400, "'linked'"),
        ("labs?limit=-1", 400, "'limit'"),
        ("labs?where=labs:PTB", 400, "Did you mean lab"),
        ("labs?where=comparisons:many", 400, "holds numbers"),
        ("matrix?comparison=CCM.P-K1.c", 400, "Give “at”"),
        ("plots/drift?comparison=CCM.FF-K4", 404, "no measured results"),
        ("diff", 404, "The store has no snapshot before"),
        ("sql?query=SELECT+1", 404, "Nothing is at this address"),
    ],
)
def test_errors_have_one_shape_and_name_the_fix(site, query, status, words):
    reply = site.get(f"/api/v1/{query}")
    error = reply.json()["error"]
    assert reply.status_code == error["status"] == status
    assert error["code"] == {400: "bad_input", 404: "not_found"}[status]
    assert words in error["message"]


@pytest.mark.parametrize("method", ["POST", "PUT", "PATCH", "DELETE"])
def test_nothing_but_reading_is_allowed(site, method):
    reply = site.request(method, "/api/v1/comparisons")
    assert (reply.status_code, reply.json()["error"]["code"]) == (405, "method_not_allowed")


def test_odd_names_pass_through_addresses_and_stay_text_in_csv(odd_site):
    for n, lab in enumerate(LABS):
        (row,) = get(odd_site, "doe", comparison=ODD, lab=lab).json()["items"]
        assert (row["comparison"], row["lab"]) == (ODD, lab)
        assert row["d"] == pytest.approx(n - (len(LABS) - 1) / 2)
    sheet = get(odd_site, "doe", comparison=ODD, lab="=HYPERLINK(1)", format="csv")
    assert next(csv.DictReader(io.StringIO(sheet.text)))["lab"] == "'=HYPERLINK(1)"
    assert sheet.headers["content-disposition"] == (
        'attachment; filename="doe_BIPM.RI-II-K1.Co-60_HYPERLINK-1.csv"'
    )


def test_errors_and_notes_carry_their_code_and_fields(site):
    error = get(site, "labs", 400, where="comparisons:many").json()["error"]
    assert (error["code"], error["message_code"]) == ("bad_input", "where-no-number")
    assert error["fields"] == {"column": "comparisons", "text": "many"}
    answer = get(site, "equivalence", a="KRISS", b="IPQ", at="20 L").json()
    detail = dict(zip(answer["notes"], answer["note_details"], strict=True))["At 20 L."]
    assert detail["message_code"] != "other"
    assert detail["fields"]["level"] == "info"


def test_a_users_text_is_not_reworded(site):
    assert "'--at'" in get(site, "history", 404, lab="--at").json()["error"]["message"]


@pytest.mark.parametrize("query", ["diff", "diff?old=9", "labs?snapshot=9", "runs"])
def test_no_reply_tells_where_the_store_is(site, demo, query):
    reply = site.get(f"/api/v1/{query}")
    assert reply.status_code == (200 if query == "runs" else 404)
    assert demo.path.name + "/" not in reply.text
    assert str(demo.path.parent) not in reply.text


def test_a_page_of_a_matrix_is_that_part_of_the_whole(site, demo):
    asked = {"comparison": "CCM.P-K1.c", "at": "4 MPa"}
    whole = demo.matrix(**asked)
    for where, kept in [("", whole), ("lab_b:PTB", whole.filter(lab_b="PTB"))]:
        page = get(site, "matrix", **asked, where=where, offset=30, limit=7).json()
        assert page["items"] == json.loads(to_json(kept.slice(30, 7)))
        assert page["total"] == kept.height
