"""En and the verdict, worked out by hand, in Polars and in SQL."""

import duckdb
import polars as pl
import pytest

from helpers import write_comparison
from kcdb.equivalence.intervals import with_verdict
from kcdb.lake.statements import definitions

# d, U, neg, pos, and the En and verdict that follow by hand.
INTERVALS = [
    (1.0, 2.0, None, None, 0.5, True),
    (-3.0, 2.0, None, None, -1.5, False),
    (1000.0002 - 1000.0001, 0.0001, None, None, 1.0, True),
    (1.0001, 1.0, None, None, 1.0001, False),
    (3.0, 2.5, 4.0, 1.0, 0.75, True),
    (-3.0, 2.5, 4.0, 1.0, -1.2, False),
    (0.0, 0.0, None, None, None, None),
]
NAMES = ["d", "expanded_u", "expanded_u_neg", "expanded_u_pos"]


def test_polars_and_sql_give_the_verdicts_that_follow_by_hand():
    *_, ens, verdicts = map(list, zip(*INTERVALS, strict=True))
    inputs = [row[:4] for row in INTERVALS]
    rows = pl.LazyFrame(inputs, dict.fromkeys(NAMES, pl.Float64), orient="row")
    judged = with_verdict(rows.with_columns(has_stated_sides=False)).collect()
    database = duckdb.connect()
    for name in ("en_limit", "en_of", "is_equivalent"):
        database.execute(definitions()[name])
    for column, macro, expected in (
        ("en", "en_of", pytest.approx(ens)),
        ("equivalent", "is_equivalent", verdicts),
    ):
        assert judged[column].to_list() == expected
        sql = f"SELECT {macro}($1::DOUBLE, $2::DOUBLE, $3::DOUBLE, $4::DOUBLE)"
        assert [database.execute(sql, row).fetchall()[0][0] for row in inputs] == expected


def test_an_interval_that_ends_at_zero_holds_it_in_a_store(store, tmp_path):
    store.ingest(write_comparison(tmp_path, "EDGE", [("AA", 100.1, 0.03), ("BB", 100.2, 0.04)]))
    assert store.equivalence("AA", "BB")["equivalent"].to_list() == [True]
    assert store.doe("EDGE")["equivalent"].to_list() == [True, True]
