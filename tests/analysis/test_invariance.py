"""Results depend neither on the unit, nor on the order of rows, nor on the rest of the batch."""

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from benchmarks.generate import generate
from kcdb import Store
from kcdb.analysis.frames import only
from kcdb.analysis.pipeline import analyse


@pytest.fixture(scope="module")
def record(demo):
    with demo._reading() as snapshot:
        return snapshot.record(demo.comparisons()["comparison"].to_list())


def relative(record):
    rows = analyse(record)["degree"].sort("comparison", "point_id", "lab", "run")
    return rows.select(
        (pl.col("own_d", "own_u", "pair_u", "pair_common_u") / pl.col("scale")) * 1e6,
        (pl.col("linked_d", "linked_u") / pl.col("linked_scale")) * 1e6,
    )


@settings(max_examples=8)
@given(st.lists(st.floats(-12, 12), min_size=9, max_size=9))
def test_each_comparison_may_have_any_unit(record, powers):
    factors = dict(zip(record["revision"]["comparison"], (10**p for p in powers), strict=True))
    factor = pl.col("comparison").replace_strict(factors)
    absolute = pl.when("is_relative").then(1.0).otherwise(factor)
    scaled = record | {
        "revision": record["revision"].with_columns(pl.col("unit_factor") / factor),
        "result": record["result"].with_columns(pl.col("value", "u") * factor),
        "figure": record["figure"].with_columns(pl.col("value") * absolute),
    }
    assert_frame_equal(relative(scaled), relative(record), rel_tol=0, abs_tol=1e-7)


@settings(max_examples=8)
@given(st.permutations(range(1, 41)), st.integers(0, 1000))
def test_rows_may_come_in_any_order(record, order, seed):
    renumbered = pl.col("entry_id").replace(dict(enumerate(order, 1)))
    shuffled = {
        name: frame.sample(fraction=1, shuffle=True, seed=seed) for name, frame in record.items()
    }
    shuffled |= {name: shuffled[name].with_columns(renumbered) for name in ("entry", "result")}
    assert_frame_equal(relative(shuffled), relative(record), rel_tol=0, abs_tol=1e-7)


def test_a_family_alone_gives_the_same_bits(record, tmp_path):
    generate(tmp_path / "in", families=12)
    store = Store(tmp_path / "store")
    store.ingest(tmp_path / "in")
    with store._reading() as snapshot:
        synthetic = snapshot.record(store.comparisons()["comparison"].to_list())
    for tables in (record, synthetic):
        together = analyse(tables)
        for _, members in tables["member"].group_by("family"):
            alone = analyse(only(tables, members["comparison"]))
            for name, frame in only(together, members["comparison"]).items():
                assert_frame_equal(alone[name], frame, check_exact=True)
