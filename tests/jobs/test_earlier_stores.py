"""Stores that released versions wrote must stay usable. Never remake one after its release."""

import shutil

import pytest

import kcdb
from jobs.make_fixture import FIXTURES
from jobs.tools import assert_sound, record, write


@pytest.fixture(params=sorted(FIXTURES.glob("*.zip")), ids=lambda path: path.stem)
def earlier(request, tmp_path):
    shutil.unpack_archive(request.param, tmp_path / "earlier")
    return tmp_path / "earlier"


def assert_answers(store):
    assert store.doe("A")["d"].to_list() == pytest.approx([-0.2, 0.5, -0.3])
    assert store.equivalence("V", "Q")["d"].to_list() == pytest.approx([-0.5])
    assert store.comparisons().filter(comparison="EUROMET.M.P-K2")["family"][0] == "CCM.P-K1.c"
    assert store.sql("SELECT title FROM index_entry").rows() == [("Without results",)]


def test_this_version_has_left_a_store():
    assert (FIXTURES / f"{kcdb.__version__}.zip").exists()


def test_an_earlier_store_is_read_and_carried_on(earlier):
    store = kcdb.Store(earlier / "store")
    assert_answers(store)
    assert_sound(store)
    assert store.runs()["snapshot"].to_list() == ["000001", "000002"]
    assert set(store.diff()["cause"]) == {"A revision 1 -> 2: results.tsv"}
    assert set(store.ingest(earlier / "recipes")["status"]) == {"unchanged"}
    store.ingest(write(earlier, "B", {"P": 100.0, "W": 100.4}), recompute=False)
    assert set(store.recompute(full=True)["status"]) == {"computed"}
    assert_answers(store)
    assert set(store.diff(2)["comparison"]) == {"B", "B1"}


def test_an_earlier_bundle_is_restored(earlier, either_store):
    either_store.import_bundle(earlier / "bundle")
    assert_answers(either_store)
    assert record(either_store) == record(kcdb.Store(earlier / "store"))
