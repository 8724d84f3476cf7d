"""A snapshot with frames in place of its tables, and the limit on DuckDB's memory."""

import polars as pl
import pytest

from kcdb.errors import InputError
from kcdb.lake.snapshot import Snapshot, snapshot_folders


@pytest.fixture
def snapshot(demo):
    return Snapshot(snapshot_folders(demo.path)[-1])


def test_frames_stand_in_for_tables_and_gain_the_columns_added_since(snapshot):
    few = snapshot.read("degree", pl.col("lab") == "KRISS").drop("lab_term")
    other = snapshot.with_tables({"degree": few})
    assert other.read("degree")["lab_term"].to_list() == [None] * few.height
    for select in (other.select, other.user_sql):
        assert select("SELECT DISTINCT lab, lab_term FROM degree").rows() == [("KRISS", None)]
    assert snapshot.select("SELECT DISTINCT lab FROM degree").height > 1


def test_an_operator_can_limit_duckdbs_memory(demo, monkeypatch):
    monkeypatch.setenv("KCDB_DUCKDB_MEMORY", "256MiB")
    assert demo.sql("SELECT current_setting('memory_limit')").item() == "256.0 MiB"
    monkeypatch.setenv("KCDB_DUCKDB_MEMORY", "much")
    with pytest.raises(InputError) as caught:
        demo.sql("SELECT 1")
    assert caught.value.code == "bad-memory-setting"
