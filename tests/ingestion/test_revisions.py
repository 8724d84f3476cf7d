"""Repeating, correcting and reordering ingests."""

import hashlib
import random
import sqlite3

import pytest
from polars.testing import assert_frame_equal

import kcdb
from helpers import CATALOG, edit, write_comparison


def test_repeating_changes_nothing(store):
    assert set(store.ingest(CATALOG)["status"]) == {"new"}
    record = (store.path / "record.sqlite").read_bytes()
    assert set(store.ingest(CATALOG)["status"]) == {"unchanged"}
    assert (store.path / "record.sqlite").read_bytes() == record
    assert len(list((store.path / "snapshots").glob("0*"))) == 1


def test_a_correction_is_a_new_revision_and_the_old_one_stays(store, tmp_path):
    folder = write_comparison(tmp_path, "X-K1", [("A", "10.0", 1), ("B", "12.0", 1)])
    first = (folder / "results.tsv").read_bytes()
    store.ingest(folder)
    edit(folder / "results.tsv", "12.0", "14.00")
    assert store.ingest(folder)["status", "revision"].rows() == [("revised", 2)]
    assert store.reference("X-K1")["value"].to_list() == [12]
    with sqlite3.connect(store.path / "record.sqlite") as record:
        texts = record.execute("SELECT value_text, value_step FROM result WHERE entry_id = 2")
        assert sorted(texts) == [("12.0", 0.1), ("14.00", 0.01)]
        kept = record.execute(
            "SELECT content FROM source_file WHERE sha256 = ?", [hashlib.sha256(first).hexdigest()]
        )
        assert kept.fetchall() == [(first,)]


@pytest.mark.parametrize("seed", [1, 2])
def test_order_of_ingest_does_not_matter(demo, store, seed):
    folders = sorted(path.parent for path in CATALOG.rglob("comparison.toml"))
    random.Random(seed).shuffle(folders)
    for folder in folders:
        store.ingest(folder)
    for query in (
        "FROM degree ORDER BY ALL",
        "FROM labs ORDER BY ALL",
        "FROM link_paths ORDER BY ALL",
    ):
        assert_frame_equal(store.sql(query), demo.sql(query), check_exact=True)


def test_a_link_waits_and_says_so(store, caplog):
    caplog.set_level("INFO")
    store.ingest(CATALOG / "euramet-m-ff-k4b")
    assert "EURAMET.M.FF-K4.b waits for CCM.FF-K4" in caplog.text
    assert store.comparisons()["status"].to_list() == ["waiting"]
    assert store.recompute()["status"].to_list() == ["waiting"]
    assert set(store.doe("EURAMET.M.FF-K4.b")["basis"]) == {"own"}
    with pytest.raises(kcdb.NotFoundError, match=r"waits for CCM\.FF-K4"):
        store.doe("EURAMET.M.FF-K4.b", basis="linked")
    store.ingest(CATALOG / "ccm-ff-k4")
    assert store.doe("EURAMET.M.FF-K4.b", lab="JV")["d_ppm"][0] == pytest.approx(30, abs=0.5)


def test_a_dry_run_shows_the_results_and_creates_nothing(store):
    rows = store.preview(CATALOG / "euramet-m-ff-k4b").filter(lab="JV")
    assert rows["value", "u", "value_text"].rows() == [(20002.87, 0.4, "20 002,87")]
    assert not store.path.exists()
