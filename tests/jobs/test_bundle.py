import hashlib
import json
import re
import shutil
import subprocess
import sys
from dataclasses import asdict

import polars as pl
import pytest

import kcdb
from helpers import rows, run
from jobs.tools import break_a, correct_a, does, flip_a_bit, heard, newest, numbers, record
from kcdb.jobs.mirror import record_dump
from kcdb.lake.manifest import Stamp

WITHOUT_KCDB = "import sys; sys.modules['kcdb'] = None\n"


@pytest.fixture
def bundle(filled, tmp_path):
    filled.export_bundle(tmp_path / "bundle")
    return tmp_path / "bundle"


def relist(bundle, change):
    contents = json.loads((bundle / "bundle.json").read_text())
    change(contents)
    (bundle / "bundle.json").write_text(json.dumps(contents))


def replace(bundle, name, content):
    """Put in another file, with the checksum that it then needs."""
    if isinstance(content, bytes):
        (bundle / name).write_bytes(content)
    else:
        content(pl.read_parquet(bundle / name)).write_parquet(bundle / name)
    relist(bundle, lambda found: found["files"].update({name: asdict(Stamp.of(bundle / name))}))


def test_a_bundle_is_queried_without_kcdb_as_its_readme_says(demo, tmp_path):
    assert {"record", "sources"} < {
        row["part"] for row in rows("mirror", "export", tmp_path / "b", "--store", demo.path)
    }
    bundle = (tmp_path / "b").rename(tmp_path / "moved [x]")
    examples = re.findall(r"```python\n(.*?)```", (bundle / "README.md").read_text("utf-8"), re.S)
    pairs = "SELECT count(*), max(en) FROM pairs"
    script = WITHOUT_KCDB + "".join(examples) + f"print(duckdb.sql({pairs!r}).fetchall())"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=bundle, capture_output=True, encoding="utf-8"
    )
    assert len(examples) == 2
    assert done.stdout.splitlines()[-1] == str(demo.sql(pairs).rows()), done.stderr

    for line in (bundle / "SHA256SUMS").read_text().splitlines():
        assert hashlib.sha256((bundle / line[66:]).read_bytes()).hexdigest() == line[:64]
    described = json.loads((bundle / "bundle.json").read_text())["tables"]
    assert all(table["about"] for table in described.values())
    assert all(column["about"] for column in described["degree"]["columns"])


def test_the_catalogue_comes_back_exactly(demo, either_store, tmp_path, monkeypatch):
    monkeypatch.setattr(record_dump, "_ROWS_PER_FILE", 50)
    monkeypatch.setattr(record_dump, "_ROWS_AT_A_TIME", 30)
    demo.export_bundle(tmp_path / "one")
    assert (tmp_path / "one" / "record" / "result.2.parquet").exists()
    either_store.import_bundle(tmp_path / "one")
    assert record(either_store) == record(demo)
    assert either_store.status().digest == demo.status().digest
    either_store.export_bundle(tmp_path / "two")
    for path in (tmp_path / "one" / "record").iterdir():
        same = path.read_bytes() == (tmp_path / "two" / "record" / path.name).read_bytes()
        assert same == (path.name != "change.0.parquet")


def test_revisions_and_stale_results_come_back_and_work_goes_on(
    filled, recipes, either_store, tmp_path
):
    filled.ingest(break_a(recipes), recompute=False)
    filled.recompute()
    filled.export_bundle(tmp_path / "bundle")
    assert either_store.import_bundle(tmp_path / "bundle")["status"].to_list() == [
        "failed",
        "computed",
    ]
    assert (record(either_store), does(either_store)) == (record(filled), does(filled))
    assert either_store.ingest(correct_a(recipes))["revision"].to_list() == [3]


def test_a_backup_holds_what_was_ingested_but_not_yet_recomputed(filled, recipes, store, tmp_path):
    filled.ingest(correct_a(recipes), recompute=False)
    with heard() as remarks:
        filled.export_bundle(tmp_path / "bundle")
    assert remarks[0].code == "export-behind"
    assert run("mirror", "import", tmp_path / "bundle", "--store", store.path).returncode == 0
    assert store.doe("A", lab="Q")["d"][0] == pytest.approx(0.5)


def test_nothing_is_overwritten(filled, bundle, tmp_path):
    with pytest.raises(kcdb.InputError, match="exists already"):
        filled.export_bundle(bundle)
    with pytest.raises(kcdb.InputError, match="is not empty"):
        filled.import_bundle(bundle)
    flip_a_bit(newest(filled).folder / "degree.0.parquet")
    with pytest.raises(kcdb.KcdbError, match="damaged"):
        filled.export_bundle(tmp_path / "other")
    assert not (tmp_path / "other").exists()


def listing(name):
    return lambda bundle: relist(
        bundle, lambda c: c["files"].update({name: c["files"]["README.md"]})
    )


RESULTS = "record/result.0.parquet"
FAULTS = {
    "unfinished": (lambda b: (b / "bundle.json").unlink(), "no bundle"),
    "cut list": (lambda b: (b / "bundle.json").write_text('{"bundle'), "not a valid list"),
    "flipped bit": (lambda b: flip_a_bit(b / RESULTS), "differs from its checksum"),
    "no sources": (lambda b: shutil.rmtree(b / "sources"), "is missing"),
    "name leads out": (listing("record/../../x.parquet"), "not a valid list"),
    "absolute name": (listing("/x.parquet"), "not a valid list"),
    "table left out": (
        lambda b: relist(b, lambda c: c["files"].pop(RESULTS)),
        "disagree on result",
    ),
    "newer format": (lambda b: relist(b, lambda c: c.update(bundle_version=99)), "newer kcdb"),
    "newer schema": (lambda b: relist(b, lambda c: c.update(schema_version="9999")), "newer kcdb"),
    "no Parquet": (lambda b: replace(b, RESULTS, b"PAR1 no PAR1"), "not Parquet"),
    "other columns": (lambda b: replace(b, RESULTS, lambda f: f.drop("u")), "lacks the columns"),
    "NaN": (lambda b: replace(b, RESULTS, lambda f: f.with_columns(u=float("nan"))), "NaN"),
    "negative u": (
        lambda b: replace(b, RESULTS, lambda f: f.with_columns(u=-1.0)),
        "refuses its result",
    ),
    "other source": (
        lambda b: replace(b, next(b.glob("sources/*/*")).relative_to(b).as_posix(), b"x"),
        "not the file that its name says",
    ),
    "other snapshot": (lambda b: replace(b, "snapshot/point.parquet", b"x"), "does not list"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_bundle_is_refused_and_nothing_stays(bundle, store, fault):
    spoil, message = FAULTS[fault]
    spoil(bundle)
    with pytest.raises(kcdb.InputError, match=message):
        store.import_bundle(bundle)
    assert not numbers(store)
    assert not (store._has_record() and any(record(store).values()))


def test_postgresql_refuses_bad_rows_as_sqlite_does(bundle, cluster, tmp_path):
    FAULTS["negative u"][0](bundle)
    store = kcdb.Store(tmp_path / "store", database_url=cluster.new_database())
    with pytest.raises(kcdb.InputError, match="refuses its result"):
        store.import_bundle(bundle)
    assert not any(record(store).values())
