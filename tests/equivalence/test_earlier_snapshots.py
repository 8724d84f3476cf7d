"""A snapshot of release 0.2.0 stores no loadings, yet its pairs keep their propagated U."""

import shutil
from contextlib import chdir
from pathlib import Path

import duckdb
import polars as pl
import pytest

import kcdb
from conforming import INTERVAL, PROPAGATED, assert_same
from jobs.make_fixture import FIXTURES
from kcdb.analysis import pipeline

KEYS = ["comparison_a", "comparison_b", "artefact_a", "artefact_b", "point_a", "lab_a", "lab_b"]
# A chain of two links, a leave-one-out root, a drift, an overall DoE and few dof.
FAMILIES = "ROOT5", "ROOT2", "DRIFT", "OVER", "DOF"
VIEW = f"FROM pairs WHERE family IN {FAMILIES}"


def unpacked(folder):
    shutil.unpack_archive(FIXTURES / "0.2.0-6a55140.zip", folder)
    return kcdb.Store(folder / "store")


@pytest.fixture(scope="module")
def as_released(tmp_path_factory):
    """The pairs by the release's own views, which its bundle holds."""
    folder = tmp_path_factory.mktemp("released")
    unpacked(folder)
    return pairs_of_bundle(folder / "bundle")


def pairs_of_bundle(folder):
    with chdir(folder), duckdb.connect() as database:
        database.execute(Path("views.sql").read_text("utf-8"))
        return pl.DataFrame(database.sql(VIEW))


def assert_pairs(store, as_released):
    assert set(as_released["family"]) == set(FAMILIES)
    assert not as_released["propagated_expanded_u"].has_nulls()
    assert_same(store.sql(VIEW), as_released, KEYS, INTERVAL + PROPAGATED)
    for (family,), expected in as_released.sort(KEYS).group_by("family"):
        a, b = expected["lab_a", "lab_b"].row(-1)
        answer = store.equivalence(a, b, family=family)
        assert_same(answer, expected.filter(lab_a=a, lab_b=b), KEYS, INTERVAL + PROPAGATED)
    chain = as_released.filter(family="ROOT5")
    assert_same(store.matrix("LEAF5"), chain, KEYS, INTERVAL + PROPAGATED)


def test_before_and_after_a_recompute(as_released, tmp_path):
    store = unpacked(tmp_path)
    assert_pairs(store, as_released)
    before = store.matrix("DOF", coverage=0.95)
    store.recompute()
    assert store.sql("FROM point_error").height
    assert_pairs(store, as_released)
    assert_same(store.matrix("DOF", coverage=0.95), before, KEYS, ["k", *PROPAGATED])


def test_in_a_bundle_that_is_exported_before_a_recompute(as_released, tmp_path):
    unpacked(tmp_path).export_bundle(tmp_path / "again")
    assert not (tmp_path / "again" / "snapshot" / "point_error.parquet").exists()
    assert_same(pairs_of_bundle(tmp_path / "again"), as_released, KEYS, INTERVAL + PROPAGATED)


def test_in_a_family_that_fails_its_first_recompute(as_released, tmp_path, monkeypatch):
    def crash(record, real=pipeline.analyse_sound, **options):
        if "LEAF5" in record["revision"]["comparison"]:
            raise ZeroDivisionError
        return real(record, **options)

    store = unpacked(tmp_path)
    monkeypatch.setattr(pipeline, "analyse_sound", crash)
    assert store.recompute().filter(status="failed")["family"].to_list() == ["ROOT5"]
    assert_pairs(store, as_released)
