"""Points with several coordinates, and values that repeat with a period."""

import shutil

import pytest

import kcdb
from helpers import CASES, edit, rows, run
from measurands.measuring import write

HERE = CASES / "measurands"
PERIOD = 'period = "360 deg"'


def test_one_point_in_two_spellings_is_one_point(store):
    store.ingest(HERE / "split-point")
    degrees = rows("--store", store.path, "doe", "A")
    assert {row["point"] for row in degrees} == {"3 V, 1 kHz"}
    assert [round(abs(row["en"]), 1) for row in degrees] == [5.8, 6.0, 5.8, 6.0]


@pytest.mark.parametrize("at", ["3 V, 1 kHz", "3000 mV, 1000 Hz", "1 kHz, 3 V", "1000 Hz"])
def test_a_link_and_a_question_match_coordinates_by_value(store, at):
    store.ingest(HERE / "two-axes")
    (pair,) = rows("--store", store.path, "equivalence", "XX", "AA", "--at", at)
    assert (pair["d"], pair["propagated_expanded_u"]) == pytest.approx((11, 2.0))


def test_one_coordinate_gives_every_point_that_has_it(store):
    store.ingest(HERE / "two-axes")
    assert store.doe("ROOT", at="3 V", lab="AA")["point"].to_list() == ["3 V, 1 kHz", "3 V, 20 kHz"]
    assert store.equivalence("XX", "AA", at="3000 mV")["d"].to_list() == pytest.approx([11, 2])


def test_a_label_is_a_coordinate_too(store, tmp_path):
    points = [f"{port}, {f}" for port in ("S11", "S21") for f in ("2 GHz", "18 GHz")]
    results = [(lab, point, n, 1) for n, point in enumerate(points) for lab in "AB"]
    results[-1] = ("B", "S21, 18000 MHz", 5, 1)
    store.ingest(write(tmp_path, "X", ("point", "value", "u"), results))
    assert store.reference("X", at="S21")["value"].to_list() == [2, 4]
    assert store.reference("X", at="18 GHz")["value"].to_list() == [1, 4]


def test_phases_wrap_with_a_period_and_warn_without(store, tmp_path):
    folder = shutil.copytree(HERE / "phase" / "a", tmp_path / "a")
    assert PERIOD in run("--store", store.path, "ingest", folder).stderr
    assert PERIOD in run("--store", store.path, "reference", "A").stderr
    assert "--period" in run("evaluate", folder / "r.csv").stderr
    edit(folder / "comparison.toml", "[[results]]", f"{PERIOD}\n[[results]]")
    assert "Warning" not in run("--store", store.path, "ingest", folder).stderr
    (reference,) = rows("--store", store.path, "reference", "A")
    assert reference["value"] == pytest.approx((179.8 + 180.1 + 179.9) / 3)
    evaluated = kcdb.evaluate(folder / "r.csv", period="360 deg")
    assert evaluated["d"].to_list() == pytest.approx(store.doe("A")["d"].to_list())


@pytest.mark.parametrize("method", ["weighted-mean", "median", "dl"])
def test_turning_all_phases_changes_no_doe_and_no_pair(tmp_path, method):
    """Near zero nothing wraps, so a store without a period gives the right answers."""
    phases = {
        "R": [("A", -2.0, 0.5), ("B", 1.0, 0.3), ("C", 0.4, 1.0)],
        "S": [("A", -1.0, 0.4), ("B", 2.5, 0.6), ("D", -3.0, 0.5)],
    }
    more = {"R": f'[reference]\nmethod = "{method}"', "S": '[link]\nto = "R"\nlabs = ["A", "B"]'}
    answers = []
    for turns, top in (({"R": 0, "S": 0}, ""), ({"R": 179.5, "S": -179}, PERIOD)):
        store = kcdb.Store(tmp_path / f"store{len(answers)}")
        for name, results in phases.items():
            turned = [
                (lab, f"{(x + turns[name] + 180) % 360 - 180:.1f}", u) for lab, x, u in results
            ]
            store.ingest(
                write(tmp_path, name, ("value", "u"), turned, more[name], unit="°", top=top)
            )
        numbers = ("d", "expanded_u", "propagated_expanded_u")
        view = store.sql("FROM pairs ORDER BY lab_a, lab_b, comparison_a, comparison_b")
        frames = store.doe("R"), store.doe("S"), store.matrix("S"), view
        answers.append([x for frame in frames for name in numbers for x in frame[name]])
    assert answers[1] == pytest.approx(answers[0], abs=1e-9)


def test_a_pair_takes_the_short_way_round(store, tmp_path):
    results = [("A", 0, 0.01), ("B", 100, 1), ("C", -100, 1)]
    store.ingest(write(tmp_path, "X", ("value", "u"), results, unit="°", top=PERIOD))
    assert store.equivalence("B", "C")["d"].item() == pytest.approx(-160)
    view = store.sql("SELECT d FROM pairs WHERE lab_a = 'B' AND lab_b = 'C'")
    assert view.item() == pytest.approx(-160)
