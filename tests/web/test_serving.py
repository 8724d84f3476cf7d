import json
import socket
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import lxml.html
import psutil
import pytest

from helpers import run_in_new_process, write_comparison
from kcdb import notes
from kcdb.web.serving import warn_if_exposed

PAIR = "/api/v1/equivalence?a=A&b=B"


def ingest(store, folder, value):
    store.ingest(write_comparison(folder, "X.M-K1", [("A", value, 1), ("B", 0, 1)]))


def test_workers_follow_the_store_from_empty_through_new_snapshots(serving, store, tmp_path):
    with serving(store.path, "--workers", "2") as site:
        assert site.get("/healthz").json()["ready"] is False
        assert site.head("/readyz").status_code == 503
        empty = site.get(PAIR)
        assert (empty.status_code, empty.json()["error"]["code"]) == (503, "unavailable")
        assert str(tmp_path) not in empty.text
        assert site.get("/evaluate").status_code == 200
        assert not store.path.exists()

        ingest(store, tmp_path, 1)
        ready = site.get("/readyz")
        assert (ready.status_code, ready.json()["snapshot"]) == (200, "000001")
        assert ready.json()["age_seconds"] >= 0
        first_tag = site.get(PAIR).headers["etag"]

        # In snapshot n, lab A lies n above lab B, so a reply that mixed two would show.
        done = Event()

        def read():
            seen = set()
            while not done.is_set():
                reply = site.get(PAIR)
                assert reply.status_code == 200, reply.text
                number = int(reply.headers["x-kcdb-snapshot"])
                assert reply.json()["items"][0]["d"] == pytest.approx(number)
                seen.add(number)
            return seen

        with ThreadPoolExecutor(4) as pool:
            readers = [pool.submit(read) for _ in range(4)]
            try:
                for value in (2, 3):
                    ingest(store, tmp_path, value)
            finally:
                done.set()
            assert len(set.union(*(reader.result() for reader in readers))) > 1
        latest = site.get(PAIR, headers={"If-None-Match": first_tag})
        assert latest.json()["items"][0]["d"] == pytest.approx(3)
        assert site.get(f"{PAIR}&snapshot=2").json()["items"][0]["d"] == pytest.approx(2)
        assert site.get("/api/v1/diff").json()["total"] == 2
        children = psutil.Process(site.process.pid).children()
        assert len(children) >= 2
    assert not [child for child in psutil.wait_procs(children, 60)[1] if _runs(child)]


def _runs(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_token_guards_all_but_health(serving, demo, site):
    paths = [*site.get("/openapi.json").json()["paths"], "/", "/labs", "/evaluate", "/nowhere"]
    with serving(demo.path, env={"KCDB_TOKEN": "sésame:1"}) as guarded:
        opened = [path for path in paths if guarded.get(path).status_code != 401]
        assert opened == ["/healthz", "/readyz"]
        assert guarded.post("/evaluate", files={"file": b"x"}).status_code == 401
        refused = guarded.get("/api/v1/labs")
        assert refused.json()["error"]["code"] == "unauthorized"
        assert "Basic" in refused.headers["www-authenticate"]

        def status(header):
            return guarded.get("/api/v1/labs", headers={"Authorization": header}).status_code

        assert status("Bearer sésame:1".encode()) == 200
        wrong = (b"Bearer", b"Bearer s", b"Basic ?=", b"Basic", b"\xff", "sésame:1".encode())
        assert {status(header) for header in wrong} == {401}
        assert guarded.get("/labs", auth=("anyone", "sésame:1")).status_code == 200
        assert guarded.get("/labs", auth=("sésame:1", "")).status_code == 401
        document = guarded.get("/openapi.json", auth=("", "sésame:1")).json()
        assert document["paths"]["/api/v1/labs"]["get"]["security"] == [{"token": []}]


def test_an_empty_token_is_refused(demo):
    done = run_in_new_process("--store", demo.path, "serve", "--port", "0", env={"KCDB_TOKEN": " "})
    assert (done.returncode, done.stdout) == (2, "")
    assert "KCDB_TOKEN is set but empty" in done.stderr


@pytest.mark.parametrize(
    ("address", "guarded", "warns"),
    [
        ("0.0.0.0", False, True),
        ("::", False, True),
        ("0.0.0.0", True, False),
        ("::1", False, False),
    ],
)
def test_the_warning_off_loopback(address, guarded, warns):
    heard = []
    with notes.listening(heard.append):
        warn_if_exposed(address, guarded)
    assert ["KCDB_TOKEN" in text for text in heard] == [True] * warns


def test_a_port_in_use_is_named(demo):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = run_in_new_process("--store", demo.path, "serve", "--port", taken.getsockname()[1])
    assert done.returncode == 2
    assert "--port 0 takes a free one" in done.stderr


def test_a_damaged_snapshot_is_unavailable_and_its_path_stays_private(serving, store, tmp_path):
    ingest(store, tmp_path, 1)
    (folder,) = (store.path / "snapshots").glob("0*")
    for name in json.loads((folder / "manifest.json").read_text())["files"]:
        (folder / name).write_bytes(b"damaged")
    with serving(store.path) as site:
        for path in (PAIR, "/", "/readyz"):
            reply = site.get(path)
            assert (reply.status_code, str(tmp_path) in reply.text) == (503, False)
        assert site.get("/healthz").status_code == 200


def test_without_a_token_only_known_host_names_are_answered(site):
    def get(host, path="/api/v1/labs"):
        return site.get(path, headers={"Host": host})

    for host in ("localhost:8000", "LOCALHOST.", "127.0.0.1", "[::1]:80", socket.gethostname()):
        assert get(host).status_code == 200
    for host in ("other.example", "localhost.other.example", "other.example@localhost", "[", ""):
        assert (get(host).status_code, get(host, "/labs").status_code) == (400, 400)
    error = get("other.example").json()["error"]
    assert (error["message_code"], error["fields"]) == ("unknown-host", {"name": "other.example"})
    assert "--allow-host" in error["message"]
    assert get("other.example", "/readyz").status_code == 200


def links_of(reply):
    assert reply.status_code == 200, reply.url
    found = lxml.html.fromstring(reply.text).xpath("//@href | //@src | //@action")
    return {link for link in found if not link.startswith(("#", "data:", "https://"))}


def test_a_site_under_a_prefix_behind_a_proxy(serving, store, tmp_path):
    ingest(store, tmp_path, 1)
    flags = ("--prefix", "tools/kcdb/", "--allow-host", "kcdb.example.org")
    with serving(store.path, *flags) as site:
        site.headers["Host"] = "kcdb.example.org"
        assert site.address.endswith("/tools/kcdb")
        pages = ("/", "/?a=A&b=B", "/labs", "/comparison?id=X.M-K1", "/family?id=X.M-K1")
        links = set().union(*(links_of(site.get(page)) for page in (*pages, "/api", "/evaluate")))
        assert not {link for link in links if not link.startswith("/tools/kcdb/")}
        # A proxy may also take the prefix off.
        bare = site.address.removesuffix("/tools/kcdb")
        assert site.get(bare + PAIR).json() == site.get(PAIR).json()
        assert links_of(site.get(f"{bare}/labs")) <= links
        assert site.get("/openapi.json").json()["servers"] == [{"url": "/tools/kcdb"}]
        assert "Disallow: /tools/kcdb/api/\n" in site.get("/robots.txt").text


def test_a_proxy_may_tell_the_prefix_but_no_other_site(site):
    def starts(prefix):
        links = links_of(site.get("/labs", headers={"X-Forwarded-Prefix": prefix}))
        return {link.split("/")[1].partition("?")[0] for link in links}

    assert starts("/kcdb") == {"kcdb"}
    assert starts("//other.example") == starts('/"><x') == starts("") >= {"lab", "static"}
