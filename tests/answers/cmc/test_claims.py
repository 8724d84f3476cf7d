"""The real msl-kcdb client, against a loopback server that follows its source."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import polars as pl
import pytest

from bipm_files import NEW, SERIES, heard, release, submission, write
from helpers import rows, run, write_comparison
from kcdb.errors import InputError, KcdbError

pytest.importorskip("msl.kcdb")

ROUTES = {"QM": "chemistryAndBiology", "RI": "radiation"}


def limits(low, high, unit):
    return {"lowerLimit": low, "upperLimit": high, "unit": unit}


def claim(number, lab="A", u=(0.3, 0.3, "mg"), **more):
    return {
        "id": number,
        "kcdbCode": f"C-{number}",
        "nmiCode": lab,
        "countryValue": "Utopia",
        "metrologyAreaLabel": "M",
        "quantityValue": "Mass",
        "cmc": limits(0.1, 1, "kg"),
        "cmcUncertainty": limits(*u),
        "uncertaintyMode": "Absolute",
        "coverageFactor": 2,
        "uncertaintyEquation": {"equation": "", "equationComment": ""},
        "uncertaintyTable": {"tableRows": 0, "tableCols": 0, "tableContents": "<masked>"},
        **more,
    }


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        asked = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        area, page, size = asked["metrologyAreaLabel"], asked["page"], asked["pageSize"]
        server.asked.append(page)
        fault = server.faults[page].pop(0) if server.faults.get(page) else None
        if callable(fault):
            fault = fault()
        if self.path != f"/api/cmc/searchData/{ROUTES.get(area, 'physics')}":
            fault = 404
        if fault == "hang up":
            return
        of_area = [claim for claim in server.claims if claim["metrologyAreaLabel"] == area]
        data = of_area[page * size : (page + 1) * size]
        reply = {"pageNumber": page, "pageSize": size, "numberOfElements": len(data), "data": data}
        reply |= {"totalElements": len(of_area), "totalPages": -(-len(of_area) // size)}
        body = b"<html>Closed</html>" if fault == "html" else json.dumps(reply).encode()
        self.send_response(fault if isinstance(fault, int) else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:40] if fault == "cut" else body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def service(monkeypatch):
    """Every test here has the server, and both the setting and the default point at it."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.claims, server.faults, server.asked = [claim(n) for n in range(1, 8)], {}, []
    server.url = f"http://127.0.0.1:{server.server_port}/api"
    monkeypatch.setenv("KCDB_CMC_URL", server.url)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("msl.kcdb.kcdb.KCDB.BASE_URL", server.url)
    monkeypatch.setattr("kcdb.jobs.mirror.cmcs.WAITS", (0, 0))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def fetch(store):
    return store.fetch_cmcs(areas=["M"], page_size=2)


def test_the_command_fetches_every_domain_page_by_page(store, service):
    service.claims += [
        claim(8, metrologyAreaLabel="QM", analyteValue="lead", analyteMatrix="water"),
        claim(9, metrologyAreaLabel="RI", nuclideValue="Xx-1"),
    ]
    done = rows("--store", store.path, "mirror", "cmcs", "--url", service.url, "--page-size", 3)
    fetched = {row["area"]: (row["claims"], row["pages"]) for row in done if row["claims"]}
    assert fetched == {"M": (7, 3), "QM": (1, 1), "RI": (1, 1)}
    (row,) = rows("--store", store.path, "claims", "--search", "LEAD", "--lab", "a")
    assert (row["subject"], row["range"], row["claim"]) == ("lead; water", "0.1 to 1 kg", "0.3 mg")
    assert row["url"] == service.url


@pytest.mark.parametrize("fault", [503, 429, "hang up", "cut", "html"])
def test_a_passing_fault_is_retried(store, service, fault):
    service.faults = {1: [fault, fault]}
    fetch(store)
    assert service.asked == [0, 1, 1, 1, 2, 3]
    assert store.claims()["cmc_id"].to_list() == list(range(1, 8))


def test_a_failed_fetch_changes_nothing_and_is_resumed(either_store, service):
    store = either_store
    fetch(store)
    service.claims = [claim(n, u=(0.5, 0.5, "mg")) for n in range(2, 9)]
    service.faults = {2: [500] * 3}
    with pytest.raises(KcdbError, match="page 3 of area M: HTTP status 500"):
        fetch(store)
    store.recompute()
    assert set(store.claims()["claim"]) == {"0.3 mg"}
    torn = next(store.path.glob("cmc-pages/*/1.json"))
    torn.write_bytes(torn.read_bytes()[:50])
    service.asked.clear()
    assert fetch(store)["status"].to_list() == ["revised"]
    assert service.asked == [1, 2, 3]
    assert store.claims()["cmc_id", "claim"].rows() == [(n, "0.5 mg") for n in range(2, 9)]
    assert not (store.path / "cmc-pages").exists()


def test_claims_that_shift_between_pages_are_not_lost(store, service):
    service.faults = {2: [lambda: service.claims.__delitem__(0)]}
    fetch(store)
    assert store.claims()["cmc_id"].to_list() == list(range(2, 8))


def test_pages_that_never_add_up_are_refused(store, service):
    service.claims[3] = service.claims[0]
    with pytest.raises(KcdbError, match="do not add up"):
        fetch(store)


def test_the_same_claims_publish_no_snapshot_and_an_empty_answer_deletes_none(
    either_store, service
):
    store = either_store
    fetch(store)
    before = store.status().snapshot
    assert store.fetch_cmcs(areas=["m"], page_size=5)["status"].to_list() == ["unchanged"]
    service.claims = []
    assert fetch(store)["status"].to_list() == ["kept"]
    assert (store.status().snapshot, store.claims().height) == (before, 7)


def test_a_wrong_path_is_not_retried(store, service):
    done = run("--store", store.path, "mirror", "cmcs", "--url", f"{service.url}/wrong")
    assert (done.returncode, service.asked) == (1, [0])
    assert "HTTP status 404" in done.stderr


@pytest.mark.parametrize(
    "options", [{"url": ""}, {"url": "no address"}, {"areas": ["X"]}, {"page_size": 0}]
)
def test_bad_options_send_nothing(store, service, options):
    with pytest.raises(InputError):
        store.fetch_cmcs(**options)
    assert service.asked == []


def test_verdicts(store, service, tmp_path):
    # Against 1000 g with u = 0.12 mg, and with u(x) = 0.16 mg, each u(d) is 0.2 mg.
    # B is 1 mg off, so it supports u = √(0.16² + 0.5² − 0.2²) = 0.4854 mg.
    results = [("A", 1000.0001, 0.00016), ("B", 1000.001, 0.00016)]
    more = '[reference]\nmethod = "external"\nvalue = "1000 g"\nu = "0.12 mg"\n'
    store.ingest(write_comparison(tmp_path, "CCM.M-K91", results, more))
    table = {"tableRows": 1, "tableCols": 1, "tableContents": '{"row_1":{"col_1":"9"}}'}
    cases = [
        (claim(1, u=(0.32, 0.32, "mg")), "supported", 0.32),
        (claim(2, u=(300, 300, "µg")), "not supported", 320),
        (claim(3, "B", u=(0.9, 0.9, "mg")), "not supported", 0.9708),
        (claim(4, u=(1e-4, 1e-4, "%"), uncertaintyMode="Relative"), "supported", 3.2e-5),
        (claim(5, u=(0.2, 0.2, "mg"), coverageFactor=1), "supported", 0.16),
        (claim(6, u=(0.1, 0.9, "mg")), "not judged", 0.32),
        (
            claim(7, u=(9, 9, "mg"), uncertaintyEquation={"equation": "Q[1, 2m]"}),
            "not judged",
            None,
        ),
        (claim(8, u=(9, 9, "mg"), uncertaintyTable=table), "not judged", None),
        (claim(9, u=(9, 9, "mg"), coverageFactor=None), "not judged", None),
        (claim(10, u=(9, 9, "")), "not judged", None),
        (claim(11, u=(9, 9, "%")), "not judged", None),
    ]
    elsewhere = [
        claim(12, cmc=limits(1, 100, "g")),
        claim(13, cmc=limits(0.1, 1, "m")),
        claim(14, "Z"),
        claim(15, metrologyAreaLabel="QM"),
    ]
    service.claims = [case[0] for case in cases] + elsewhere
    store.fetch_cmcs()
    judged = store.claims("CCM.M-K91").sort("cmc_id")
    assert judged["verdict"].to_list() == [case[1] for case in cases]
    smallest = [case[2] and pytest.approx(case[2], rel=1e-4) for case in cases]
    assert judged["smallest_expanded_u"].to_list() == smallest
    assert judged.filter(pl.col("cmc_id").is_in([7, 8]))["claim"].to_list() == [
        "Q[1, 2m]",
        "a table",
    ]


def test_a_claim_meets_the_points_in_its_range(store, service, tmp_path):
    points = ("10 mm", "90 mm")
    results = [(point, lab, d, 10) for point in points for lab, d in (("A", 21), ("B", 23))]
    store.ingest(write_comparison(tmp_path, "CCL-K91", results, unit="nm", at=True))
    common = {"metrologyAreaLabel": "L", "u": (0.03, 0.03, "µm")}
    service.claims = [claim(1, cmc=limits(0, 50, "mm"), **common)]
    store.fetch_cmcs(areas=["L"])
    (row,) = store.claims("CCL-K91").to_dicts()
    assert (row["point"], row["verdict"]) == ("10 mm", "supported")
    assert row["smallest_expanded_u"] == pytest.approx(0.02)


def test_an_acronym_of_two_countries_is_not_judged_as_one_lab(store, service, tmp_path):
    store.ingest(write_comparison(tmp_path, "T-1", [("A", 500, 0.1), ("B", 500, 0.1)]))
    service.claims = [claim(1), claim(2, countryValue="Erewhon"), claim(3, "B")]
    fetch(store)
    assert store.claims(lab="A")["lab"].to_list() == ["A (Erewhon)", "A (Utopia)"]
    assert store.claims("T-1")["lab"].to_list() == ["B"]


def test_a_radionuclide_claim_meets_the_series_of_its_nuclide(store, service, tmp_path):
    store.ingest(write(tmp_path / "a.xml", NEW))
    common = {"metrologyAreaLabel": "RI", "uncertaintyMode": "Relative", "u": (1, 1, "%")}
    service.claims = [claim(n, "AAA", nuclideValue=f"Xx-{n}", **common) for n in (1, 2)]
    store.fetch_cmcs(areas=["RI"])
    (row,) = store.claims(SERIES).to_dicts()
    assert (row["cmc_id"], row["verdict"]) == (1, "not judged")
    submitted = [submission(name, (5002, 30, name)) for name in ("AAA", "BBB")]
    store.ingest(write(tmp_path / "a.xml", release(2020, (5002, 21, "kBq")), submissions=submitted))
    (row,) = store.claims(SERIES).to_dicts()
    assert (row["cmc_id"], row["verdict"]) == (1, "not supported")
    assert row["smallest_expanded_u"] == pytest.approx(60 / 5002 * 100)


def test_units_hold_html_and_no_claim_is_dropped_for_its_unit(store, service, tmp_path):
    results = [("A", 998.2, 0.01), ("B", 998.2, 0.01)]
    store.ingest(write_comparison(tmp_path, "CCM.D-K91", results, unit="kg/m3"))
    html = "kg/m<sup>3</sup>"
    usual = {"cmc": limits(900, 1100, html), "u": (0.03, 0.03, html)}
    cases = {
        None: {},
        "the unit of the range, 'sacks'": {"cmc": limits(1, 2, "sacks")},
        "the unit of the claim, 'sacks'": {"u": (1, 1, "sacks")},
        "the range has no unit": {"cmc": limits(1, 2, "")},
        "no range": {"cmc": None},
        "cmcUncertainty cannot be read": {"u": ("small", 1, html)},
        "cmc cannot be read": {"cmc": limits(float("nan"), 1, html)},
        "uncertaintyMode, coverageFactor cannot": {"uncertaintyMode": "?", "coverageFactor": [2]},
    }
    service.claims = [claim(n, **usual | more) for n, more in enumerate(cases.values())]
    service.claims += [claim(None), claim(10**12)]
    with heard() as said:
        fetch(store)
    odd = {note.code: note.fields["count"] for note in said if note.is_warning}
    assert odd == {"cmc-claims-odd": 3, "cmc-claims-nameless": 2}
    judged = store.claims("CCM.D-K91").sort("cmc_id")
    assert judged["verdict"].to_list() == ["supported"] + ["not judged"] * 7
    assert judged["range", "unit"].row(0) == ("900 to 1100 kg/m³", "kg/m³")
    for why, note in zip(list(cases)[1:], judged["note"][1:], strict=True):
        assert why in note


def test_a_claims_lab_is_found_by_its_country_and_its_parent(store, service, tmp_path):
    results = [(lab, 500, 0.1) for lab in ("INM", "A*STAR")]
    store.ingest(write_comparison(tmp_path, "T-1", results, '[labs]\nINM.country = "RO"'))
    labs = [("INM", "Romania"), ("INM", "Colombia"), ("NMC, A*STAR", "Singapore")]
    service.claims = [claim(n, lab, countryValue=home) for n, (lab, home) in enumerate(labs)]
    fetch(store)
    assert store.claims("T-1")["lab", "cmc_id"].rows() == [("A*STAR", 2), ("INM", 0)]
