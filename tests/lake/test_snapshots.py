"""Answers from an earlier snapshot, and keeping one from pruning."""

import pytest

import kcdb
from jobs.tools import command, correct_a, flip_a_bit, numbers


def q(store):
    return round(store.doe("A", lab="Q")["d"][0], 6)


def test_a_cited_answer_is_had_again(filled, recipes):
    filled.ingest(correct_a(recipes))
    first = filled.at_snapshot(1)
    assert [q(first), q(filled), q(first), q(filled.at_snapshot("000002"))] == [0.1, 0.5, 0.1, 0.5]
    with kcdb.Store(filled.path, snapshot=1).pinned() as view:
        assert (q(view), view.status().snapshot, q(view.at_snapshot(2))) == (0.1, "000001", 0.5)
    assert q(view) == 0.1


@pytest.mark.parametrize("number", [0, -1, 2, "", "../000001", "one"])
def test_a_snapshot_that_is_not_there(filled, number):
    with pytest.raises(kcdb.NotFoundError) as caught:
        q(filled.at_snapshot(number))
    assert (caught.value.code, caught.value.fields["kept"]) == ("no-such-snapshot", ["1"])


def test_a_protected_snapshot_outlasts_pruning(filled, recipes, monkeypatch):
    monkeypatch.setenv("KCDB_KEEP_SNAPSHOTS", "1")
    assert [row["protected"] for row in command(filled, "keep")] == [True]
    filled.ingest(correct_a(recipes))
    filled.recompute(full=True)
    listed = [(row["snapshot"], row["protected"]) for row in command(filled, "snapshots")]
    assert listed == [("000001", True), ("000003", False)]
    assert q(filled.at_snapshot(1)) == 0.1

    flip_a_bit(filled.path / "snapshots" / "000001" / "degree.0.parquet")
    assert "000001" in filled.verify().filter(status="damaged")["message"].item()
    command(filled, "keep", 1, "--undo")
    filled.recompute()
    assert numbers(filled) == [3]
