import hashlib
import json
import shutil
from urllib.request import Request, urlopen

import pytest

import kcdb
from helpers import rows, run
from jobs.tools import correct_a, does, flip_a_bit, imitation, newest, numbers, refused, started


def fetched(found):
    return set(found.filter(status="fetched")["file"])


def test_following_a_real_server_behind_a_token_and_a_prefix(filled, store, recipes, monkeypatch):
    words = ("-m", "kcdb", "serve", "--port", 0, "--prefix", "/kcdb", "--store", filled.path)
    with started(*words, env={"KCDB_TOKEN": "sesame"}) as server:
        url = server.stdout.readline().strip().rstrip("/").removesuffix("/kcdb") + "/kcdb"
        with pytest.raises(kcdb.InputError, match="Set KCDB_PULL_TOKEN"):
            store.pull(url)
        monkeypatch.setenv("KCDB_PULL_TOKEN", "sesame")
        assert {row["status"] for row in rows("mirror", "pull", url, "--store", store.path)} == {
            "fetched"
        }
        assert does(store) == does(filled)
        assert (fetched(store.pull()), numbers(store)) == (set(), [1])

        before = newest(filled).manifest.files
        filled.ingest(correct_a(recipes))
        changed = {
            name for name, stamp in newest(filled).manifest.files.items() if before[name] != stamp
        }
        assert fetched(store.pull(f"{url}/api/v1/")) == changed < set(before)
        assert store.diff().equals(filled.diff())

        flip_a_bit(newest(store).folder / "degree.0.parquet")
        assert "pull" in store.verify().filter(status="damaged")["message"][0]
        assert fetched(store.pull()) == {"degree.0.parquet"}
        assert store.verify()["status"].to_list() == ["ok"]

        content = (newest(filled).folder / DEGREE).read_bytes()
        headers = {"Authorization": "Bearer sesame", "Range": "bytes=100-"}
        address = f"{url}/api/v1/snapshot/{hashlib.sha256(content).hexdigest()}"
        with urlopen(Request(address, None, headers)) as answer:
            assert (answer.status, answer.read()) == (206, content[100:])
    assert not any(
        b"sesame" in path.read_bytes() for path in store.path.rglob("*") if path.is_file()
    )


def test_a_pulled_store_has_no_record_and_says_so(filled, store, recipes, tmp_path):
    with imitation(filled) as url:
        store.pull(url)
        with pytest.raises(kcdb.InputError, match="record of its own"):
            filled.pull(url)
        assert '"pulled"' in run("schedule", "--once", "--store", store.path).stderr
    filled.export_bundle(tmp_path / "whole")
    for change in (
        store.recompute,
        lambda: store.ingest(recipes),
        lambda: store.import_bundle(tmp_path / "whole"),
    ):
        with pytest.raises(kcdb.InputError, match=f"is a copy of {url}"):
            change()
    assert not list(store.path.glob("record*"))
    assert store.preview(recipes / "B").height == 2
    assert store.runs()["job"].to_list() == ["pull", "pull"]

    store.export_bundle(tmp_path / "results")
    third = kcdb.Store(tmp_path / "third")
    third.import_bundle(tmp_path / "results")
    assert does(third) == does(filled)
    with pytest.raises(kcdb.InputError, match="follows no server"):
        third.pull()


def on(name, change):
    return lambda request, body: change(request, body) if request.name == name else body


def manifest(change):
    def meddle(request, body):
        fields = json.loads(body)
        change(fields)
        return json.dumps(fields).encode()

    return on("manifest.json", meddle)


def named(name):
    return manifest(lambda fields: fields["files"].update({name: fields["files"]["point.parquet"]}))


DEGREE = "degree.0.parquet"
FAULTS = {
    "truncated": (
        on(DEGREE, lambda r, body: r.answer(200, body[:99], Content_Length=len(body))),
        "ended after 99",
    ),
    "altered": (on(DEGREE, lambda r, body: body[::-1]), "differs from its checksum"),
    "too long": (on(DEGREE, lambda r, body: body + b"x"), "larger than"),
    "hung up": (on(DEGREE, lambda r, body: None), "cannot be fetched"),
    "failing": (on(DEGREE, lambda r, body: r.answer(500)), "answered 500"),
    "gone": (on(DEGREE, lambda r, body: r.answer(404)), "lacks files"),
    "no kcdb": (on("manifest.json", lambda r, body: b"<html>"), "not a valid manifest"),
    "name leads out": (named("../../x.parquet"), "not a valid manifest"),
    "name of the origin": (named("origin"), "not a valid manifest"),
    "name of a view": (named("doe.parquet"), "in place of the views"),
    "other columns": (named("method.parquet"), "views do not fit"),
    "table left out": (manifest(lambda f: f["files"].pop("member.parquet")), "lacks the tables"),
    "huge": (manifest(lambda f: f["files"][DEGREE].update(size=2**52)), "free"),
    "bad checksum": (
        manifest(lambda f: f["files"][DEGREE].update(sha256="../labs")),
        "not a valid",
    ),
    "bad time": (manifest(lambda f: f.update(created_at="now\r\nX: y")), "not a valid manifest"),
    "newer": (manifest(lambda f: f.update(format_version=99)), "newer kcdb"),
}


@pytest.fixture(scope="module")
def pair(_small, tmp_path_factory):
    """A server's store, and a copy that is one snapshot behind. No test may get to change it."""
    folder = tmp_path_factory.mktemp("pair")
    origin, copy = kcdb.Store(folder / "origin"), kcdb.Store(folder / "copy")
    with pytest.MonkeyPatch.context() as patch, imitation(kcdb.Store(_small / "store")) as url:
        patch.delenv("KCDB_DATABASE_URL", raising=False)
        copy.pull(url)
        origin.ingest(correct_a(folder))
    return origin, copy


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_download_leaves_the_store_as_it_was(pair, fault):
    (origin, copy), (meddle, message) = pair, FAULTS[fault]
    shutil.rmtree(copy.path / "downloads", ignore_errors=True)
    with imitation(origin, meddle) as url, pytest.raises(kcdb.KcdbError, match=message):
        copy.pull(url)
    assert [path.name for path in (copy.path / "snapshots").iterdir()] == ["000001"]
    assert copy.verify()["status"].to_list() == ["ok"]
    assert copy.runs(last=1)["status"][0] == "failed"


@pytest.mark.parametrize("server", ["sends the range", "ignores the range", "sent rubbish"])
def test_a_pull_goes_on_where_it_stopped_under_a_path_prefix(filled, store, server):
    def cut(request, body):
        if "Range" not in request.headers:
            start = bytes(700) if server == "sent rubbish" else body[:700]
            request.answer(200, start, Content_Length=len(body))

    with imitation(filled, on(DEGREE, cut)) as url, refused("server-unreachable"):
        store.pull(f"{url}/metrology/kcdb")
    asked = []

    def whole(request, body):
        assert request.path.startswith("/metrology/kcdb/api/v1/snapshot")
        asked.append((request.name, request.headers["Range"]))
        if request.headers["Range"] and server != "ignores the range":
            return request.answer(206, body[700:])
        return body

    with imitation(filled, whole) as url:
        store.pull(f"{url}/metrology/kcdb/")
    assert asked[:2] == [("manifest.json", None), (DEGREE, "bytes=700-")]
    assert ((DEGREE, None) in asked) == (server == "sent rubbish")
    assert store.status().digest == filled.status().digest
    assert not (store.path / "downloads").exists()


def test_a_connection_that_keeps_breaking_still_gets_there(filled, store):
    def little(request, body):
        rest = body[int(request.headers.get("Range", "bytes=0-")[6:-1]) :]
        request.answer(206, rest[:2000], Content_Length=len(rest))

    with imitation(filled, on(DEGREE, little)) as url:
        store.pull(url)
    assert store.status().digest == filled.status().digest


def test_a_file_that_is_no_parquet_is_refused_though_its_checksum_fits(filled, store):
    stamp = {"size": 4, "sha256": hashlib.sha256(b"junk").hexdigest()}
    folder = newest(filled).folder
    fields = json.loads((folder / "manifest.json").read_text())
    fields["files"][DEGREE] = stamp
    (folder / "manifest.json").write_text(json.dumps(fields))
    (folder / DEGREE).write_bytes(b"junk")
    with imitation(filled) as url, pytest.raises(kcdb.KcdbError, match="not Parquet"):
        store.pull(url)
    assert not numbers(store)


def test_a_redirect_takes_the_token_nowhere(filled, store, monkeypatch):
    monkeypatch.setenv("KCDB_PULL_TOKEN", "sesame")
    asked = []
    with (
        imitation(filled, lambda request, body: asked.append(request)) as other,
        imitation(filled, lambda r, _: r.answer(302, Location=f"{other}/api/v1/snapshot")) as url,
        pytest.raises(kcdb.InputError, match="follows no redirect"),
    ):
        store.pull(url)
    assert not asked


def test_a_server_that_moves_on_during_the_pull_is_followed(filled, store, recipes):
    asked = []

    def publish_once(request, body):
        asked.append(request.name)
        if asked == ["manifest.json", "artefact.parquet"]:
            filled.ingest(correct_a(recipes))
        return body

    with imitation(filled, publish_once) as url:
        store.pull(url)
    assert (asked.count("manifest.json"), asked.count("artefact.parquet")) == (2, 1)
    assert store.status().digest == filled.status().digest


@pytest.mark.parametrize(
    "url",
    [
        "127.0.0.1:1",
        "file:///x",
        "http://",
        "http://127.0.0.1:x",
        "http://a:sesame@127.0.0.1:1",
        "http://127.0.0.1:1/?token=sesame",
    ],
)
def test_a_bad_address_is_refused_and_no_secret_shown(store, url):
    with pytest.raises(kcdb.InputError, match="KCDB_PULL_TOKEN") as caught:
        store.pull(url)
    assert "sesame" not in str(caught.value)
    assert not store.path.exists()
