import pytest

from bipm_files import NEW, write
from helpers import edit, run, write_comparison
from kcdb.errors import IngestError

RESULTS = [("A", 1.0, 0.1), ("B", 1.2, 0.1), ("C", 1.1, 0.2)]


def test_a_large_folder_shows_progress_and_carries_on(store, tmp_path):
    folder = tmp_path / "all"
    for number in range(1000):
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
    assert "Read 500 of 1003 files" in done.stderr
    errors = [line for line in done.stderr.splitlines() if line.startswith("Error: ")]
    for name in ("T-0", "T-1", "T-2", "cut.xml", "Late"):
        assert sum(name in line for line in errors) == 1
    assert "5 failed" in done.stderr
    assert done.stdout.split()[-2:] == ["new", "998"]
    assert store.comparisons().height == 998

    edit(folder / "0/T-0/results.tsv", "one", "1.2")
    with pytest.raises(IngestError) as raised:
        store.ingest(folder)
    assert dict(raised.value.rows["status"].value_counts().rows()) == {"new": 1, "unchanged": 998}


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
