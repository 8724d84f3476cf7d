"""The verdict and the pair rule give one answer for floats, arrays, Polars and SQL."""

import duckdb
import numpy as np
import polars as pl
import pytest

from helpers import write_comparison
from kcdb.stats import verdict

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
NAMES = ["d", "expanded_u", "neg", "pos"]


def test_every_kind_of_number_gets_the_same_verdict():
    *_, ens, verdicts = map(list, zip(*INTERVALS, strict=True))
    inputs = [row[:4] for row in INTERVALS]
    frame = pl.DataFrame(inputs, dict.fromkeys(NAMES, pl.Float64), orient="row")
    database = duckdb.connect()
    for statement in verdict.macros().values():
        database.execute(statement)
    for rule, macro, expected in (
        (verdict.en, "en_of", pytest.approx(ens)),
        (verdict.equivalent, "is_equivalent", verdicts),
    ):
        assert [rule(*row) for row in inputs] == expected
        assert frame.select(rule(*map(pl.col, NAMES))).to_series().to_list() == expected
        sql = f"SELECT {macro}($1::DOUBLE, $2::DOUBLE, $3::DOUBLE, $4::DOUBLE)"
        assert [database.execute(sql, row).fetchall()[0][0] for row in inputs] == expected
    arrays = frame.to_numpy().T
    np.testing.assert_allclose(verdict.en(*arrays), np.array(ens, float))
    assert verdict.equivalent(*arrays).tolist() == [bool(one) for one in verdicts]


def test_an_interval_that_ends_at_zero_holds_it_in_a_store(store, tmp_path):
    store.ingest(write_comparison(tmp_path, "EDGE", [("AA", 100.1, 0.03), ("BB", 100.2, 0.04)]))
    assert store.equivalence("AA", "BB")["equivalent"].to_list() == [True]
    assert store.doe("EDGE")["equivalent"].to_list() == [True, True]
