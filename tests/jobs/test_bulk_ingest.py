import hashlib

import pytest

import kcdb
from bipm_files import NEW, write
from helpers import edit, run, write_comparison
from jobs.tools import codes, command, record
from kcdb.analysis import pipeline
from kcdb.errors import IngestError

RESULTS = [("A", 1.0, 0.1), ("B", 1.2, 0.1), ("C", 1.1, 0.2)]


def test_a_large_folder_is_stored_but_for_its_bad_files(store, tmp_path):
    folder = tmp_path / "all"
    for number in range(420):
        write_comparison(folder / str(number % 7), f"T-{number}", RESULTS)
    write(folder / "good.xml", NEW)
    cut = write(folder / "cut.xml", NEW, code="Cut")
    cut.write_bytes(cut.read_bytes()[:300])
    edit(folder / "0/T-0/results.tsv", "1.2", "one")
    edit(folder / "1/T-1/comparison.toml", "unit =", "unit")
    (folder / "2/T-2/results.tsv").unlink()
    # This one is read well, and fails only in the analysis.
    write_comparison(folder, "Late", [("X", 1, 1), ("Y", 1, 1)], '[link]\nto = "T-3"\nlabs = ["X"]')

    done = run("--store", store.path, "ingest", folder)
    assert done.returncode == 2
    errors = [line for line in done.stderr.splitlines() if line.startswith("Error: ")]
    for name in ("T-0", "T-1", "T-2", "cut.xml", "Late"):
        assert sum(name in line for line in errors) == 1
    assert "5 failed" in done.stderr
    assert done.stdout.split()[-2:] == ["new", "418"]
    assert store.comparisons().height == 418

    edit(folder / "0/T-0/results.tsv", "one", "1.2")
    with pytest.raises(IngestError) as raised:
        store.ingest(folder)
    assert dict(raised.value.rows["status"].value_counts().rows()) == {"new": 1, "unchanged": 418}


def test_a_file_that_trips_the_reader_fails_alone(store, tmp_path, monkeypatch):
    def trip(path):
        raise ZeroDivisionError

    monkeypatch.delenv("KCDB_TRACEBACK", raising=False)
    monkeypatch.setattr("kcdb.jobs.ingest.batch.BipmFile", trip)
    write(tmp_path / "all/a.xml", NEW)
    write_comparison(tmp_path / "all", "T-1", RESULTS)
    with pytest.raises(IngestError, match=r"a\.xml could not be read: ZeroDivisionError"):
        store.ingest(tmp_path / "all")
    assert store.comparisons()["comparison"].to_list() == ["T-1"]


BAD = {
    "replicates": ("", '[reference]\nmethod = "median"\nreplicates = 10000000'),
    "NUL": ('title = "a\\u0000b"', ""),
    "seed": ("", '[reference]\nmethod = "median"\nseed = 4000000000'),
}


def test_recipes_that_the_analysis_or_a_database_cannot_take_fail_alone(either_store, tmp_path):
    folder, many = tmp_path / "all", [(f"L{n}", 1 + n / 100, 0.1) for n in range(40)]
    write_comparison(folder, "Root", many)
    write_comparison(folder, "Zed", RESULTS)
    link = '\n[link]\nto = "Root"\nlabs = ["L1"]'
    for name, (top, more) in BAD.items():
        write_comparison(folder, name, many, more + link, top=top)
    with pytest.raises(IngestError) as raised:
        either_store.ingest(folder)
    failures = raised.value.failures
    assert sorted(name for name in BAD for why in failures if f"all/{name}/" in why) == sorted(BAD)
    assert (len(failures), "other" in codes(failures)) == (3, False)
    assert either_store.comparisons()["comparison"].to_list() == ["Root", "Zed"]
    assert [len(record(either_store)[name]) for name in ("revision", "source_file")] == [2, 4]


def test_a_key_too_long_for_postgresql_fails_alone(cluster, tmp_path):
    store = kcdb.Store(tmp_path / "store", database_url=cluster.new_database())
    long = "".join(hashlib.sha256(bytes([n])).hexdigest() for n in range(100))
    bad = write_comparison(tmp_path, "Bad", [("NEW", 1, 1), *RESULTS], f"[artefacts.x{long}]")
    good = write_comparison(tmp_path, "Good", [("NEW", 1, 1), *RESULTS])
    with pytest.raises(IngestError) as raised:
        store.ingest(bad, good)
    assert codes(raised.value.failures) == ["row-refused"]
    assert store.doe("Good")["lab"].to_list() == ["NEW", "A", "B", "C"]


def test_a_crash_in_the_trial_is_traced_to_its_comparison(store, recipes, monkeypatch):
    def crash(record, real=pipeline.problems_in):
        return 1 / 0 if "A1" in record["revision"]["comparison"] else real(record)

    monkeypatch.setattr(pipeline, "problems_in", crash)
    with pytest.raises(IngestError) as raised:
        store.ingest(recipes)
    (why,) = raised.value.failures
    assert (why.code, why.fields["place"]) == (
        "analysis-fault",
        str(recipes / "A1/comparison.toml"),
    )
    assert store.comparisons()["comparison"].to_list() == ["A", "A2", "B", "B1"]


def test_unchanged_files_can_be_read_again(filled, recipes):
    found = command(filled, "ingest", recipes / "B", "--reread")
    assert [(row["status"], row["revision"]) for row in found] == [("revised", 2)]
    assert filled.diff().is_empty()
