"""Bundles on an S3 server: moto, on loopback, with the dummy keys of conftest.py."""

import hashlib
import json
import logging
import re
import uuid
from dataclasses import asdict
from pathlib import Path

import polars as pl
import pytest

import kcdb
from jobs.tools import command, correct_a, does, record, refused
from kcdb.jobs.mirror.object_storage import Prefix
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
def uploads(monkeypatch):
    """The keys that are uploaded, in order, and what to do to a body on its way."""
    sent, spoil, real = [], {}, Prefix.__init__

    def see(params, **_):
        sent.append(params["Key"])
        params["Body"] = spoil.get(params["Key"], params["Body"])

    def watched(self, address):
        real(self, address)
        self._s3.meta.events.register("provide-client-params.s3.PutObject", see)

    monkeypatch.setattr(Prefix, "__init__", watched)
    return sent, spoil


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
    filled.export_bundle(f"s3://{bucket.name}/lake")
    views = bucket.Object("lake/views.sql").get()["Body"].read().decode()
    files = re.findall(r"'([^']+\.parquet)'", views)
    stored = (one.key for one in bucket.objects.filter(Prefix="lake/snapshot/"))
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
    out.put("snapshot/manifest.json", [b"{}"])
    files = {name: asdict(stamp) for name, stamp in out.files.items()}
    contents = {"bundle_version": 1, "schema_version": None, "files": files}
    out.put("bundle.json", [json.dumps(contents).encode()])
    prefix = Prefix(f"s3://{bucket.name}")
    prefix.upload(out.folder, out.files)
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
