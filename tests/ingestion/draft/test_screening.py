"""A draft offers the tables that pass its tests, and says why the others do not."""

import tomllib

import numpy as np
import pytest

from helpers import run
from ingestion.draft.reports import of_labs, ordinary_report, table, weighted_degrees
from kcdb.errors import InputError

X, U = np.array([10.12, 10.31, 9.95, 10.05]), np.array([0.10, 0.20, 0.16, 0.30])
D, U_D = weighted_degrees(X, U)
HEADER = "Lab,x / mg,U / mg"
RESULTS = of_labs("Table 2. Results", HEADER, X, U)
DEGREES = of_labs("Table 3. DoEs", "Lab,D_i / mg,U(D_i) / mg", D, U_D, digits=3)

NO_RESULTS = {
    "holds words such as": (
        "Section                              Result   Uncertainty\n"
        "The results of the participants      4.1      12\n"
        "Uncertainty of the reference value   4.2      14\n"
        "Degrees of equivalence               4.3      17\n\n"
    ),
    '"Ambient temperature", and no labs': (
        "Ambient temperature 20.0 ± 0.5\nRelative humidity 45 ± 10\nAir pressure 1013 ± 20\n\n"
    ),
    "not of one size": of_labs("Table 1. Standards", HEADER, [1000, 50, 2e5, 5000, 20], [0.01] * 5),
    "too far apart": of_labs("Table 1. Standards", HEADER, [20.1, 22.3, 23.9, 21.0], [0.02] * 4),
    "far larger than its values": of_labs("Table 1. Swapped", HEADER, U, X),
}


def keys(marked):
    return [line.partition(" =")[0] for line in marked]


@pytest.mark.parametrize(("why", "text"), NO_RESULTS.items(), ids=range(len(NO_RESULTS)))
def test_a_table_that_fails_is_not_offered_unless_asked_for(confirmed, store, why, text):
    path, _ = confirmed(text + RESULTS, "report.md")
    assert store.preview(path)["value"].to_list() == X.tolist()
    assert why in path.read_text("utf-8").replace("\n# ", " ")
    with pytest.raises(InputError, match=why) as caught:
        confirmed(text + "Some more text.", "alone.md")
    assert caught.value.code == "no-table-passes"
    _, marked = confirmed(text + RESULTS, "report.md", table=1, force=True)
    assert [line for line in marked if why in line]


def test_the_command_says_why(tmp_path):
    (tmp_path / "report.md").write_text(NO_RESULTS["not of one size"] + RESULTS, "utf-8")
    said = run("draft", tmp_path / "report.md", "--out", tmp_path / "out").stderr
    assert "Table 1 is left out, as its values, from 20 to 200000, are not of one size." in said


def test_a_file_that_is_one_table_is_always_drafted(confirmed):
    _, marked = confirmed("lab,x / g,u / g\nA,1,0.01\nB,50,0.01\nC,900,0.01", "r.csv")
    assert [line for line in marked if "not of one size" in line]


@pytest.mark.parametrize(
    ("values", "sizes"),
    [
        ([10.12, 10.12, 10.13, 10.12], [0.5, 0.8, 0.6, 1.0]),
        ([0.01, 0.02, 0.01, 0.03], [0.50, 0.52, 0.50, 0.51]),
        ([0, 0, 0], [0.5, 0.8, 0.6]),
        ([0.1, 5, -3, 40], [1, 1, 1, 1]),
        ([10.1, 10.2, 10100], [0.1, 0.1, 0.1]),
        ([10.1, 10.2, 55.3, 55.2], [0.1, 0.1, 0.1, 0.1]),
        ([10.1, 99.0], [0.1, 0.1]),
    ],
)
def test_close_agreement_outliers_and_loops_are_results(confirmed, store, values, sizes):
    path, marked = confirmed(of_labs("Table 1. Results", HEADER, values, sizes), "report.md")
    assert store.preview(path)["value"].to_list() == values
    assert keys(marked) == ["identifier", "k", "method"]


def test_long_names_and_a_column_of_traceability_are_no_fault(confirmed, store):
    names = ["Bureau de métrologie", "Centro Español de Metrología", "Mass lab of the north"]
    text = table("Table 1", "Who,x / g,u / g", *(f"{name},1.5,0.1" for name in names))
    assert store.preview(confirmed(text, "a.md")[0])["lab"].to_list() == names
    text = table("Table 1", "Lab,Source,x / g,u / g", "A,A,1,1", "B,A,2,1", "C,D,1,1", "D,D,3,1")
    assert len(store.preview(confirmed(text, "b.md", force=True)[0])) == 4


@pytest.mark.parametrize("seed", range(24))
def test_ordinary_reports_pass_and_only_true_methods_lose_their_mark(confirmed, seed):
    text, kind, _ = ordinary_report(seed)
    path, marked = confirmed(text, "report.md")
    (block,) = tomllib.loads(path.read_text("utf-8"))["results"]
    assert (block["table"], block["k"]) == (1, 2)
    assert ("method" not in keys(marked)) == (kind in ("weighted", "en"))


def stored_degrees(store, path):
    (name,) = store.ingest(path)["comparison"]
    return store.doe(name).sort("lab")["d", "expanded_u"].to_numpy().T


def test_the_table_that_gives_the_printed_does_is_chosen(confirmed, store):
    before = of_labs("Table 1. Results as reported", HEADER, X + np.arange(4) / 10, U)
    text = before + RESULTS.replace("Results", "Results corrected for drift") + DEGREES
    path, marked = confirmed(text, "report.md")
    assert stored_degrees(store, path) == pytest.approx(np.array([D, U_D]))
    assert not {"k", "method"} & set(keys(marked))


def test_printed_does_tell_that_an_uncertainty_is_a_standard_one(confirmed, store):
    results = of_labs("Table 1. Results", "Lab,x / mg,Uncertainty / mg", X, U / 2)
    path, _ = confirmed(results + DEGREES, "report.md")
    assert stored_degrees(store, path) == pytest.approx(np.array([D, U_D]))


def test_does_as_vague_as_the_results_do_not_tell_k(confirmed):
    text = (RESULTS + DEGREES).replace("U / mg", "Uncertainty").replace("U(D_i)", "Uncertainty")
    assert "k" in keys(confirmed(text, "report.md")[1])


def test_relative_does_that_ignore_the_correlation(confirmed, store):
    x, expanded = X + 1000, np.hypot(U, (U**-2.0).sum() ** -0.5)
    in_ppm = [numbers / 1010.1e-6 for numbers in (D, expanded)]
    text = of_labs("Table 1. Results", HEADER, x, U)
    text += of_labs("Table 2. DoEs", "Lab,D_i / ppm,U(D_i) / ppm", *in_ppm, digits=0)
    path, marked = confirmed(text, "report.md")
    assert stored_degrees(store, path) == pytest.approx(np.array([D, expanded]))
    assert keys(marked) == ["identifier"]


def test_en_in_a_table_of_its_own_and_without_signs(confirmed):
    text = RESULTS + of_labs("Table 3. Scores", "Lab,En", np.abs(D / U_D))
    assert keys(confirmed(text, "report.md")[1]) == ["identifier"]


def test_a_misprint_is_named(confirmed):
    x, expanded = np.resize(X, 12) + np.arange(12) / 100, np.resize(U, 12)
    en = np.divide(*weighted_degrees(x, expanded))
    en[5] += 0.5
    _, marked = confirmed(of_labs("Table 1", f"{HEADER},En", x, expanded, en), "report.md")
    assert [line for line in marked if "11 of the 12" in line and line.endswith("those of LF")]


def test_results_that_deny_the_printed_does_give_way_to_them(confirmed, store):
    """Two loops with an artefact each, as one table: pooled, they would give wrong DoEs."""
    loops = of_labs("Table 2. Results", HEADER, X + np.array([0, 5, 0, 5]), U)
    path, _ = confirmed(loops + DEGREES, "report.md")
    assert stored_degrees(store, path) == pytest.approx(np.array([D, U_D]), abs=5e-4)
    assert "no reference value turns its values into the DoEs" in path.read_text("utf-8")


def test_does_of_one_measurand_are_not_held_against_another(confirmed, store):
    zinc = of_labs("Table 1. Results, zinc", HEADER, X[::-1] * 4, U)
    text = zinc + RESULTS.replace("Results", "Results, lead") + DEGREES
    path, marked = confirmed(text, "report.md")
    assert set(store.preview(path)["artefact"]) == {"zinc", "lead"}
    assert keys(marked).count("k") == 1
