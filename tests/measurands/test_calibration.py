"""The calibration line, against a worked example, metas-b-least and numerical refitting."""

import numpy as np
import pytest
from metas_b_least import b_eval, b_least, b_linear_func

import kcdb
from helpers import rows, run
from measurands.measuring import CYLINDERS, LINE, RESPONSES, write

WITHOUT_F = LINE + 'exclude = ["F"]\n'


def test_the_worked_example(store, tmp_path):
    store.ingest(write(tmp_path, "G", RESPONSES, CYLINDERS, WITHOUT_F, unit="nmol/mol"))
    (line,) = rows("--store", store.path, "reference", "G")
    names = ("intercept", "intercept_u", "slope", "slope_u", "line_covariance", "chi2", "gamma")
    expected = [-0.61713, 7.65091, 2000.58512, 7.73732, -59.0671, 2.1521, 0.814]
    assert [line[name] for name in names] == pytest.approx(expected, abs=5e-4)
    (tmp_path / "g.csv").write_text(
        "lab,x,u(x),response,u(response),include\n"
        + "".join(f"{','.join(row)},{row[0] != 'F'}\n" for row in CYLINDERS)
    )
    for degrees in (store.doe("G"), kcdb.evaluate(tmp_path / "g.csv", method="calibration-line")):
        for name, printed in {
            "d": [-0.710, 0.661, -1.568, 0.403, -0.627, -3.184],
            "expanded_u": [2.873, 2.059, 3.555, 2.447, 3.726, 2.194],
            "propagated_expanded_u": [1.621, 1.234, 3.238, 1.419, 2.375, 2.194],
        }.items():
            assert degrees[name].to_list() == pytest.approx(printed, abs=2e-3)


def deviations(data, fitted):
    b, _, _ = b_least(data[:fitted], b_linear_func)
    return data[:, 0] - b[0] - b[1] * data[:, 2]


@pytest.mark.parametrize("seed", range(3))
def test_a_falling_line_agrees_with_metas_b_least(store, tmp_path, seed):
    random = np.random.default_rng(seed)
    y, u, u_y = random.uniform([20, 0.01, 0.002], [90, 0.05, 0.02], (8, 3)).T
    data = np.column_stack([random.normal(400 - 3 * y, u), u, random.normal(y, u_y), u_y])
    results = [(f"L{n}", *row) for n, row in enumerate(data.tolist())]
    store.ingest(write(tmp_path, "G", RESPONSES, results, LINE + 'exclude = ["L7"]'))

    b, covariance, residuals = b_least(data[:7], b_linear_func)
    names = ("intercept", "slope", "line_covariance", "chi2", "gamma")
    expected = [*b, covariance[0, 1], residuals @ residuals, np.abs(residuals).max()]
    assert list(store.reference("G").select(names).row(0)) == pytest.approx(expected, rel=1e-5)
    x, of_x = b_eval(data[:, 2:], b, covariance, b_linear_func)
    inputs = store.results("G")
    assert inputs["own_reference"].to_numpy() == pytest.approx(x)
    assert inputs["own_reference_u"].to_numpy() == pytest.approx(of_x.diagonal() ** 0.5, rel=1e-5)

    # Move each input by its u, and fit again.
    moves = []
    for row, column in np.ndindex(8, 2):
        step = np.zeros(data.shape)
        step[row, 2 * column] = data[row, 2 * column + 1]
        moves.append((deviations(data + step, 7) - deviations(data - step, 7)) / 2)
    errors = np.transpose(moves)
    propagated = store.doe("G")["propagated_expanded_u"].to_numpy()
    assert propagated == pytest.approx(2 * np.linalg.norm(errors, axis=1), rel=5e-3)
    pair = store.equivalence("L0", "L7")["propagated_expanded_u"].item()
    assert pair == pytest.approx(2 * np.linalg.norm(errors[0] - errors[7]), rel=5e-3)


def test_a_line_that_misfits_warns(store, tmp_path):
    moved = [*CYLINDERS[:5], ("F", "2040.0", *CYLINDERS[5][2:])]
    store.ingest(write(tmp_path, "G", RESPONSES, moved, LINE))
    assert "adjusts a result by" in run("--store", store.path, "reference", "G").stderr


def test_a_comparison_links_to_a_line(store, tmp_path):
    link = '[link]\nto = "G"\nlabs = ["F"]\nterms = "absolute"'
    store.ingest(
        write(tmp_path, "G", RESPONSES, CYLINDERS, WITHOUT_F),
        write(tmp_path, "H", ("value", "u"), [("F", 1950, 0.7), ("X", 1952, 1)], link),
    )
    linked = store.doe("H", lab="X").row(0, named=True)
    assert linked["d"] == pytest.approx(2 - 3.184, abs=1e-3)
    assert linked["propagated_expanded_u"] == pytest.approx(
        np.hypot(2.194, 2 * 1.49**0.5), abs=1e-3
    )


def test_the_audit_checks_a_printed_line(store, tmp_path):
    printed = '[[published]]\nfile = "p.csv"\nvalues = { intercept = 1, slope = 2, gamma = 3 }\n'
    folder = write(tmp_path, "G", RESPONSES, CYLINDERS, WITHOUT_F + printed)
    (folder / "p.csv").write_text("b0,b1,Γ\n-0.62,2000.59,1.81\n", "utf-8")
    store.ingest(folder)
    assert store.audit("G", all=True).height == 3
    assert store.audit("G")["quantity"].to_list() == ["gamma"]


def test_two_cylinders_give_no_line(store, tmp_path):
    done = run(
        "--store", store.path, "ingest", write(tmp_path, "G", RESPONSES, CYLINDERS[:2], LINE)
    )
    assert "three results" in done.stderr
