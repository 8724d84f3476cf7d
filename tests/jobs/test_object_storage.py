"""Bundles on an S3 server: moto, on loopback, with the dummy keys of conftest.py."""

import base64
import hashlib
import json
import logging
import re
import shutil
import uuid
from dataclasses import asdict
from pathlib import Path

import duckdb
import polars as pl
import pytest

import kcdb
from jobs.make_fixture import FIXTURES
from jobs.tools import codes, command, correct_a, does, heard, record, refused
from kcdb.jobs.mirror import object_storage
from kcdb.jobs.mirror.object_storage import Prefix
from kcdb.jobs.mirror.sequence import Sequence, newest
from kcdb.jobs.mirror.upload import Upload
from kcdb.lake.publishing import Folder
from kcdb.store.upkeep import Upkeep

boto3 = pytest.importorskip("boto3", reason="boto3 is not installed")
moto_server = pytest.importorskip("moto.server", reason="moto is not installed")


@pytest.fixture(scope="module")
def endpoint():
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = moto_server.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture
def bucket(endpoint, _closed_endpoint, monkeypatch, tmp_path):
    monkeypatch.setenv("AWS_ENDPOINT_URL", endpoint)
    monkeypatch.chdir(tmp_path)
    made = boto3.session.Session().resource("s3").create_bucket(Bucket=uuid.uuid4().hex)
    yield made
    assert not list(tmp_path.glob("s3*"))


@pytest.fixture
def on(monkeypatch):
    """Have kcdb's clients call a function at one of boto3's events."""
    handlers, real = [], Prefix.__init__

    def watched(self, address):
        real(self, address)
        for event, handler in handlers:
            self.s3.meta.events.register(event, handler)

    monkeypatch.setattr(Prefix, "__init__", watched)
    return lambda event, handler: handlers.append((event, handler))


@pytest.fixture
def uploads(on):
    """The keys that are uploaded, in order, and what to do to a body on its way."""
    sent, spoil = [], {}

    def see(params, **_):
        sent.append(params["Key"])
        params["Body"] = spoil.get(params["Key"], params["Body"])

    on("provide-client-params.s3.PutObject", see)
    return sent, spoil


@pytest.fixture
def send(tmp_path):
    """Upload a bundle of a few bytes, which is quick."""
    out = Folder(tmp_path / "few")
    for name in ("README.md", "views.sql", "snapshot/manifest.json", "bundle.json"):
        out.put(name, [name.encode()])
    return lambda bucket: Upload(Prefix(f"s3://{bucket}"), out.folder).send(out.files)


def contents(bucket):
    return {stored.key: stored.e_tag for stored in bucket.objects.all()}


def copy_up(folder, bucket, prefix):
    """Upload a bundle as another tool would."""
    for path in filter(Path.is_file, folder.rglob("*")):
        key = f"{prefix}/{path.relative_to(folder).as_posix()}"
        bucket.put_object(Key=key, Body=path.read_bytes())


def refusal(code):
    from botocore.exceptions import ClientError

    return ClientError({"Error": {"Code": code}}, "Request")


def test_a_backup_goes_there_and_comes_back(filled, either_store, bucket, uploads):
    address = f"s3://{bucket.name}/back ups/first"
    command(filled, "mirror", "export", address + "/")
    assert uploads[0][-2:] == [
        "back ups/first/snapshot/manifest.json",
        "back ups/first/bundle.json",
    ]
    command(either_store, "mirror", "import", address)
    assert record(either_store) == record(filled)
    assert either_store.status().digest == filled.status().digest
    with refused("export-target-exists"):
        filled.export_bundle(Path(address))


def test_the_views_name_tables_that_another_client_reads_there(filled, bucket, endpoint):
    filled.export_bundle(f"s3://{bucket.name}/lab=X")
    views = bucket.Object("lab=X/views.sql").get()["Body"].read().decode()
    # DuckDB would download its extension for S3, so it only works out the addresses.
    with duckdb.connect() as database:
        database.execute(views.partition("CREATE VIEW")[0])
        named = re.findall(r"kcdb_file\('.+?'\)", views)
        (files,) = database.sql(f"SELECT {', '.join(named)}").fetchall()
    stored = (one.key for one in bucket.objects.filter(Prefix="lab=X/snapshot/"))
    assert set(files) == {f"s3://{bucket.name}/{key}" for key in stored if key.endswith(".parquet")}
    options = {
        "aws_endpoint_url": endpoint,
        "aws_access_key_id": "dummy",
        "aws_secret_access_key": "dummy-secret",
        "aws_region": "us-east-1",
        "aws_allow_http": "true",
    }
    degree = next(file for file in files if "/degree." in file)
    rows = pl.scan_parquet(degree, storage_options=options, credential_provider=None).collect()
    assert rows.filter(comparison="A2", lab="V")["linked_d"].item() == pytest.approx(0.2)


def test_a_copy_follows_the_newest_finished_bundle(filled, store, recipes, bucket):
    address = f"s3://{bucket.name}/nightly"
    filled.export_bundle(f"{address}/1")
    command(store, "mirror", "pull", address)
    assert does(store) == does(filled)
    filled.ingest(correct_a(recipes))
    filled.export_bundle(f"{address}/2")
    bucket.put_object(Key="nightly/3/snapshot/manifest.json", Body=b"unfinished")
    assert set(store.pull()["status"]) == {"fetched", "unchanged"}
    assert store.doe("A", lab="Q")["d"][0] == pytest.approx(0.5)
    assert set(store.pull(f"{address}/2")["status"]) == {"unchanged"}

    key = "nightly/1/snapshot/degree.0.parquet"
    bucket.put_object(Key=key, Body=bucket.Object(key).get()["Body"].read()[::-1])
    with refused("download-differs"):
        store.pull(f"{address}/1")
    with refused("bundle-damaged"):
        kcdb.Store("restored").import_bundle(f"{address}/1")
    for job in (store.pull, store.import_bundle):
        with refused("not-a-bundle"):
            job(f"{address}/3")


def test_an_old_bundle_that_is_uploaded_again_is_not_followed(filled, store, bucket, tmp_path):
    address = f"s3://{bucket.name}/nightly"
    filled.export_bundle(tmp_path / "before")
    filled.withdraw("B1")
    filled.export_bundle(f"{address}/a")
    copy_up(tmp_path / "before", bucket, "nightly/z")
    filled.at_snapshot(1).export_bundle(f"{address}/zz")
    bucket.put_object(Key="nightly/broken/bundle.json", Body=b"{}")
    with heard() as remarks:
        store.pull(address)
    assert codes(remarks) == ["bundles-not-read", "newest-bundle"]
    assert set(store.comparisons()["comparison"]) == {"A", "A1", "A2", "B"}


def test_bundles_of_earlier_releases_are_followed_by_their_time(store, bucket, tmp_path, on):
    def pulled():
        with heard() as remarks:
            store.pull(f"s3://{bucket.name}")
        return store.status().created_at, codes(remarks)

    times = {}
    for prefix, release in (("a", "0.2.0-6a55140"), ("b", "0.1.0")):
        shutil.unpack_archive(FIXTURES / f"{release}.zip", tmp_path / release)
        folder = tmp_path / release / "bundle"
        shutil.rmtree(folder / "record")
        shutil.rmtree(folder / "sources")
        copy_up(folder, bucket, prefix)
        times[prefix] = json.loads((folder / "snapshot/manifest.json").read_bytes())["created_at"]
    assert pulled() == (times["a"], ["newest-bundle"])

    def archived(params, **_):
        if params["Key"].startswith("a/"):
            raise refusal("InvalidObjectState")

    on("provide-client-params.s3.GetObject", archived)
    assert pulled() == (times["b"], ["bundles-not-read", "newest-bundle", "pulled-older-results"])


@pytest.mark.parametrize(
    ("newer", "older", "warns"),
    [
        (("09:00", 2, "r", 8), ("09:00", 1, "r", 7), False),
        # The clock was set back, or the record was restored from an older backup.
        (("08:00", 2, "r", 8), ("09:00", 1, "r", 7), True),
        # The store was restored, and numbers its snapshots anew.
        (("10:00", 1, "r", 8), ("09:00", 40, "r", 7), False),
        # A newer kcdb has computed the same record.
        (("10:00", 3, "r", 7), ("09:00", 2, "r", 7), False),
        (("10:00", 1, "another", 1), ("09:00", 40, "r", 7), False),
        (("10:00", 1, "r", 1), ("09:00",), False),
        (("10:00",), ("09:00", 40, "r", 7), False),
    ],
)
def test_the_order_of_bundles(newer, older, warns):
    with heard() as remarks:
        assert newest({"a": Sequence(*newer), "b": Sequence(*older)}) == "a"
    assert codes(remarks) == ["bundle-of-older-record"] * warns


@pytest.mark.parametrize("at", ["README.md", "snapshot/manifest.json", "bundle.json"])
def test_an_export_that_loses_a_race_leaves_the_other_backup_whole(send, bucket, on, at):
    finished = {}

    def finish_first(params, **_):
        """As kcdb 0.2.0 would, which sets no condition."""
        if params["Key"] == at:
            for name in ("README.md", "views.sql", "snapshot/manifest.json", "bundle.json"):
                bucket.put_object(Key=name, Body=b"a rival's")
            finished.update(contents(bucket))

    on("provide-client-params.s3.PutObject", finish_first)
    with refused("export-target-exists"):
        send(bucket.name)
    assert len(finished) == 4
    assert contents(bucket) == finished


def test_a_put_whose_reply_was_lost_is_no_race(send, bucket, on):
    def again(attempts, request_dict, **_):
        return 0 if attempts == 1 and request_dict["url"].endswith("bundle.json") else None

    statuses = []
    on("needs-retry.s3.PutObject", again)
    on(
        "after-call.s3.PutObject",
        lambda http_response, **_: statuses.append(http_response.status_code),
    )
    send(bucket.name)
    assert statuses[-1] == 412
    assert "bundle.json" in contents(bucket)


def test_a_server_without_conditional_writes_gets_a_warning(send, bucket, on):
    def refuse(request, **_):
        if "If-None-Match" in request.headers:
            raise refusal("NotImplemented")

    on("before-sign.s3.PutObject", refuse)
    with heard() as remarks:
        send(bucket.name)
    assert codes(remarks) == ["no-conditional-writes"]
    assert "bundle.json" in contents(bucket)


def test_a_bucket_with_object_lock(send, bucket):
    client, name = bucket.meta.client, uuid.uuid4().hex
    client.create_bucket(Bucket=name, ObjectLockEnabledForBucket=True)
    rule = {"DefaultRetention": {"Mode": "COMPLIANCE", "Days": 1}}
    client.put_object_lock_configuration(
        Bucket=name, ObjectLockConfiguration={"ObjectLockEnabled": "Enabled", "Rule": rule}
    )
    send(name)
    assert client.head_object(Bucket=name, Key="bundle.json")["ObjectLockMode"] == "COMPLIANCE"


def test_a_file_in_parts_has_checksums_and_a_condition(bucket, tmp_path, on, monkeypatch):
    monkeypatch.setattr(object_storage, "_PART_SIZE", 5 << 20)
    parts, out, checksums = [b"a" * (5 << 20), b"b"], Folder(tmp_path / "out"), set()
    out.put("README.md", parts)
    on(
        "before-sign.s3.UploadPart",
        lambda request, **_: checksums.add(request.headers["Content-MD5"]),
    )
    on(
        "provide-client-params.s3.CompleteMultipartUpload",
        lambda **_: bucket.put_object(Key="README.md", Body=b"a rival's") and None,
    )
    with refused("export-target-exists"):
        Upload(Prefix(f"s3://{bucket.name}"), out.folder).send(out.files)
    assert checksums == {base64.b64encode(hashlib.md5(part).digest()).decode() for part in parts}
    assert bucket.Object("README.md").get()["Body"].read() == b"a rival's"


@pytest.mark.parametrize(
    ("change", "code"), [("lost", "bundle-damaged"), ("longer", "download-too-large")]
)
def test_an_object_that_is_not_as_listed_is_named(filled, store, bucket, change, code):
    filled.export_bundle(f"s3://{bucket.name}")
    degree = bucket.Object("snapshot/degree.0.parquet")
    if change == "lost":
        degree.delete()
    else:
        degree.put(Body=degree.get()["Body"].read() + b"more")
    with refused(code) as caught:
        store.import_bundle(f"s3://{bucket.name}")
    assert "degree.0.parquet" in str(caught.value)


def test_a_download_that_breaks_is_tried_again(filled, store, bucket, monkeypatch):
    from botocore.response import StreamingBody

    breaks, real = [], StreamingBody.read

    def read(body, *size):
        """Break the first Parquet file after all its bytes have come."""
        if getattr(body, "is_doomed", False):
            raise ConnectionResetError
        chunk = real(body, *size)
        if chunk.startswith(b"PAR1") and not breaks:
            body.is_doomed = True
            breaks.append(body)
        return chunk

    monkeypatch.setattr(StreamingBody, "read", read)
    filled.export_bundle(f"s3://{bucket.name}")
    assert breaks
    breaks.clear()
    store.import_bundle(f"s3://{bucket.name}")
    assert breaks
    assert record(store) == record(filled)


def test_an_empty_file_goes_there_and_comes_back(bucket, tmp_path):
    source = f"sources/source_file/{hashlib.sha256().hexdigest()}"
    out = Folder(tmp_path / "out")
    out.put(source, [])
    out.put("README.md", [b"A bundle"])
    out.put("snapshot/manifest.json", [b"{}"])
    files = {name: asdict(stamp) for name, stamp in out.files.items()}
    contents = {"bundle_version": 1, "schema_version": None, "files": files}
    out.put("bundle.json", [json.dumps(contents).encode()])
    prefix = Prefix(f"s3://{bucket.name}")
    Upload(prefix, out.folder).send(out.files)
    assert (prefix.download(tmp_path / "back").folder / source).read_bytes() == b""


def test_a_list_of_contents_that_arrives_changed_leaves_nothing(filled, bucket, uploads):
    _, spoil = uploads
    spoil["bundle.json"] = b"something else"
    with refused("upload-differs"):
        filled.export_bundle(f"s3://{bucket.name}")
    assert not list(bucket.objects.all())


def test_an_upload_that_arrives_changed_leaves_nothing(filled, bucket, uploads):
    sent, spoil = uploads
    spoil["snapshot/degree.0.parquet"] = b"something else"
    with refused("upload-differs"):
        filled.export_bundle(f"s3://{bucket.name}")
    assert "bundle.json" not in sent
    assert not list(bucket.objects.all())


def test_no_bucket_and_no_keys(filled, bucket, monkeypatch):
    with refused("object-storage-failed") as caught:
        filled.export_bundle("s3://no-such-bucket/x")
    assert "NoSuchBucket" in str(caught.value)
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    with refused("object-storage-failed"):
        filled.export_bundle(f"s3://{bucket.name}/x")


def test_no_server(filled):
    with refused("object-storage-failed"):
        filled.export_bundle("s3://bucket/x")


@pytest.mark.parametrize("address", ["s3://", "s3://key:sesame@bucket/x", "s3://bucket/../x"])
def test_a_bad_address(filled, address):
    with refused("bad-s3-address") as caught:
        filled.export_bundle(address)
    assert "sesame" not in str(caught.value)


def test_an_address_is_refused_anywhere_else(filled, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for job in (
        lambda: kcdb.Store("s3://bucket/store"),
        lambda: filled.export_bundle("gs://bucket/backup"),
        lambda: filled.import_bundle("az://bucket/backup"),
        lambda: command(filled, "ingest", "s3://bucket/recipes"),
        Upkeep(filled, [Path("s3://bucket/incoming")], None).check,
    ):
        with refused("address-for-path"):
            job()
    assert [path.name for path in tmp_path.iterdir()] == ["filled"]
