"""The log of runs, the differences between snapshots, and pruning."""

import io

import pytest

import kcdb
from helpers import edit, rows, run, write_comparison
from jobs.make_fixture import write_designs
from jobs.tools import (
    break_a,
    correct_a,
    flip_a_bit,
    heard,
    imitation,
    newest,
    numbers,
    read_only,
    started,
    write,
)
from kcdb import progress
from kcdb.analysis import pipeline
from kcdb.lake import runs

READER = """
import sys, kcdb
with kcdb.Store(sys.argv[1]).pinned() as store:
    print("reading", flush=True)
    sys.stdin.readline()
    print(round(store.doe("A", lab="Q")["d"][0], 6), flush=True)
"""


def test_runs_tell_what_each_did(filled, recipes):
    filled.recompute()
    with pytest.raises(kcdb.IngestError):
        filled.ingest(break_a(recipes))
    with pytest.raises(kcdb.InputError):
        filled.recompute(scheduler="nonsense")
    found = rows("runs", "--store", filled.path)
    columns = ("run", "status", "snapshot", "families_computed", "families_failed")
    assert [tuple(row[name] for name in columns) for row in found] == [
        (1, "published", "000001", 2, 0),
        (2, "unchanged", None, 0, 0),
        (3, "published", "000002", 0, 1),
        (4, "failed", None, None, None),
    ]
    assert found[2]["message"].startswith("A1: link")
    assert filled.runs(last=1)["run"].to_list() == [4]


def test_a_run_is_seen_while_it_runs_and_the_log_is_bounded(filled, monkeypatch):
    monkeypatch.setattr(runs, "KEPT", 2)
    filled.recompute()
    with runs.running(filled.path, "pull"):
        assert filled.runs()["run", "status"].rows() == [(2, "unchanged"), (3, "running")]


def test_long_jobs_count_their_steps_on_a_terminal(store, recipes, tmp_path, monkeypatch):
    terminal, ended = io.StringIO(), []
    terminal.isatty = lambda: True

    def remove(display, task, real=progress.Display.remove):
        ended.append(str(task))
        real(display, task)

    monkeypatch.setattr(progress.Display, "remove", remove)
    with progress.showing(terminal), imitation(store) as url:
        store.ingest(recipes)
        store.export_bundle(tmp_path / "bundle")
        kcdb.Store(tmp_path / "copy").pull(url)
    files = len(newest(store).manifest.files)
    assert set(ended) > {
        "Reading files: 5 of 5",
        "Computing families: 2 of 2",
        f"Copying the snapshot's files: {files} of {files}",
        f"Fetching files: {files} of {files}",
    }


def test_diff_sees_a_side_of_an_interval_that_decides_no_verdict(store, tmp_path):
    write_designs(tmp_path)
    store.ingest(tmp_path / "SIDES")
    edit(tmp_path / "SIDES" / "table.csv", "0.4,0.2", "0.4,0.3")
    store.ingest(tmp_path / "SIDES")
    found = store.diff()["lab", "change", "old_expanded_u_pos", "expanded_u_pos"].rows()
    assert found == [("N1", "value", pytest.approx(0.2), pytest.approx(0.3))]


def test_diff_gives_does_verdicts_and_the_source_that_changed_them(filled, recipes):
    filled.ingest(correct_a(recipes))
    found = {(row["comparison"], row["lab"]): row for row in rows("diff", "--store", filled.path)}
    assert {name for name, _ in found} == {"A", "A1", "A2"}
    assert {row["basis"] for row in found.values()} == {"linked"}
    assert {row["cause"] for row in found.values()} == {"A revision 1 -> 2: results.tsv"}
    moved = found["A", "Q"]
    # U is 2 × 0.1 × √(2/3) = 0.163 for a lab in a mean of three.
    assert (moved["old_d"], moved["d"], moved["expanded_u"]) == pytest.approx(
        (0.1, 0.5, 0.1633), abs=1e-4
    )
    assert (moved["change"], moved["old_equivalent"], moved["equivalent"]) == (
        "verdict",
        True,
        False,
    )
    assert (found["A2", "V"]["change"], found["A2", "V"]["d"]) == ("value", pytest.approx(0))

    # A pair in A has U = 0.283, and only Q moves against the others.
    turned = filled.diff(1, 2, pairs=True, comparison="a")
    within = turned.filter(comparison_a="A", comparison_b="A")
    assert within["lab_a", "lab_b", "equivalent"].rows() == [("P", "Q", False), ("Q", "R", False)]
    assert all("Q" in pair for pair in turned["lab_a", "lab_b"].rows())
    assert filled.diff(2, 1, comparison="A").filter(lab="Q")["d"][0] == pytest.approx(0.1)
    assert "A revision 1 -> 2" in run("diff", "--pairs", "--store", filled.path).stdout


def test_diff_shows_added_and_removed_does_and_own_ones(filled, recipes):
    filled.ingest(
        write(recipes, "B1", {"P": 100.1, "Y": 100.4}, to="B"),
        write(recipes, "C", {"P": 1, "Q": 1}),
    )
    assert filled.diff()["comparison", "lab", "basis", "change", "cause"].filter(
        basis="own"
    ).rows() == [
        ("B1", lab, "own", change, "B1 revision 1 -> 2: results.tsv")
        for lab, change in (("P", "verdict"), ("X", "removed"), ("Y", "added"))
    ]
    assert filled.diff(comparison="C")["change", "cause"].unique().rows() == [("added", "C is new")]


def test_a_change_that_the_link_cancels_shows_in_own_does_alone(filled, recipes):
    filled.ingest(write(recipes, "A1", {"P": 107.3, "S": 107.4, "T": 109.9}, to="A"))
    assert filled.diff().filter(basis="linked")["comparison", "lab"].rows() == [("A1", "T")]
    assert filled.diff().filter(basis="own")["lab"].to_list() == ["P", "S", "T"]


def test_new_names_for_the_same_numbers_are_no_change(store, tmp_path):
    def ingest(name, point, lab, more=""):
        results = [(point, lab, "1.0", "0.1"), (point, "Q", "1.1", "0.1")]
        store.ingest(write_comparison(tmp_path, name, results, more, at=True))

    ingest("X-K1", "4 MPa", "OLD")
    ingest("x.k1", "4000 kPa", "NEW", '[labs]\nNEW = { formerly = ["OLD"] }')
    with heard() as remarks:
        assert store.diff().is_empty()
    assert "OLD is now NEW." in remarks


def test_diff_names_a_new_method_and_a_changed_recipe(filled, recipes, monkeypatch):
    edit(
        recipes / "B" / "comparison.toml",
        "[[results]]",
        '[reference]\nexclude = ["W"]\n[[results]]',
    )
    now = pipeline.METHOD_VERSION + 1
    monkeypatch.setattr(pipeline, "METHOD_VERSION", now)
    filled.ingest(recipes)
    assert set(filled.diff()["cause"]) == {
        f"B revision 1 -> 2: comparison.toml; method version {now - 1} -> {now}"
    }


def test_diff_refuses_what_it_cannot_compare(filled):
    with pytest.raises(kcdb.NotFoundError, match="no snapshot before"):
        filled.diff()
    with pytest.raises(kcdb.NotFoundError, match=r"no snapshot \.\./x\. It keeps 1"):
        filled.diff("../x")
    flip_a_bit(newest(filled).folder / "degree.0.parquet")
    filled.recompute()
    with pytest.raises(kcdb.KcdbError, match="000001 is damaged"):
        filled.diff()


def test_ten_snapshots_are_kept(filled):
    for number in range(2, 12):
        (filled.path / "snapshots" / f"{number:06d}").mkdir()
    filled.recompute()
    assert numbers(filled) == list(range(3, 13))


@pytest.mark.parametrize("killed", [False, True])
def test_a_snapshot_outlasts_a_reader_in_another_process(filled, recipes, monkeypatch, killed):
    monkeypatch.setenv("KCDB_KEEP_SNAPSHOTS", "1")
    with started("-c", READER, filled.path) as reader:
        assert reader.stdout.readline() == "reading\n"
        filled.ingest(correct_a(recipes))
        filled.recompute(full=True)
        assert numbers(filled) == [1, 3]
        if killed:
            reader.kill()
        else:
            assert reader.communicate("\n")[0] == "0.1\n"
        reader.wait()
    filled.recompute()
    assert [path.name for path in (filled.path / "snapshots").iterdir()] == ["000003"]
    assert filled.runs()["kept"].to_list() == [False, False, True, None]


def test_a_bad_number_of_snapshots_to_keep(filled, monkeypatch):
    monkeypatch.setenv("KCDB_KEEP_SNAPSHOTS", "0")
    with pytest.raises(kcdb.InputError, match="KCDB_KEEP_SNAPSHOTS is '0'"):
        filled.recompute()
    assert numbers(filled) == [1]


def test_a_read_only_store_can_be_queried_checked_and_exported(filled, tmp_path):
    script = """
import sys, kcdb
store = kcdb.Store(sys.argv[1])
print(store.doe("A").height, store.runs().height, *store.verify()["status"])
store.export_bundle(sys.argv[2])
store.recompute()
"""
    with (
        read_only(filled.path) as before,
        started("-c", script, filled.path, tmp_path / "bundle", before=before) as process,
    ):
        out, errors = process.communicate()
    assert out == "3 1 ok ok\n", errors
    assert (tmp_path / "bundle" / "bundle.json").exists()
    assert "cannot be changed: Permission denied" in errors.splitlines()[-1]
