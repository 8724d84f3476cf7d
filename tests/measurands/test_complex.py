"""Complex results, against a worked example and against GTC's uncertain complex numbers."""

import cmath
import math

import GTC
import numpy as np
import pytest

import kcdb
from helpers import rows, run
from measurands.measuring import PARTS, REFLECTIONS, covariance, drawn_parts, write

K = 2.45
WORKED = {
    "mean": ([3.202, 1.118, 2.693, 2.062, 10.308], [4.345, 6.106, 7.046, 5.623, 6.793]),
    "weighted-mean": ([2.336, 1.932, 3.232, 2.525, 9.470], [3.933, 6.410, 9.480, 6.796, 6.951]),
}


def uncertain(result):
    return GTC.ucomplex(complex(result[1], result[3]), covariance(result).ravel().tolist())


def weighted_mean(results, numbers):
    weights = [np.linalg.inv(covariance(result)) for result in results]
    gains = [np.linalg.solve(sum(weights), weight).tolist() for weight in weights]
    real, imag = (
        sum(g[part][0] * z.real + g[part][1] * z.imag for g, z in zip(gains, numbers, strict=True))
        for part in (0, 1)
    )
    return real + 1j * imag


def reduced(z):
    """Return the parts of an uncertain number, and its ellipse's radius in their direction."""
    d = np.array([z.x.real, z.x.imag])
    q = d @ np.linalg.solve(np.reshape(GTC.variance(z), (2, 2)), d)
    return [*d, K * abs(z.x) / math.sqrt(q)]


def answer(frame, u="propagated_expanded_u"):
    return list(frame.select("d", "d_imag", u).row(0))


@pytest.mark.parametrize("method", WORKED)
def test_the_worked_example(store, tmp_path, method):
    more = f'[reference]\nmethod = "{method}"\nexclude = ["E"]'
    store.ingest(write(tmp_path, "Z", PARTS, REFLECTIONS, more))
    (tmp_path / "z.csv").write_text(
        "lab,real,u(real),imag,u(imag),r,include\n"
        + "".join(f"{','.join(map(str, row))},{row[0] != 'E'}\n" for row in REFLECTIONS)
    )
    for degrees in (
        rows("--store", store.path, "doe", "Z"),
        store.sql("FROM doe WHERE basis = 'own' ORDER BY lab").to_dicts(),
        kcdb.evaluate(tmp_path / "z.csv", method=method).to_dicts(),
    ):
        assert [row["d_abs"] for row in degrees] == pytest.approx(WORKED[method][0], abs=5e-4)
        assert [row["expanded_u"] for row in degrees] == pytest.approx(WORKED[method][1], abs=5e-4)
        assert [row["equivalent"] for row in degrees] == [True] * 4 + [False]


@pytest.mark.parametrize("seed", range(3))
def test_linked_does_and_pairs_agree_with_gtc(store, tmp_path, seed):
    random = np.random.default_rng(seed)
    root, child = drawn_parts(random, "ABCD"), drawn_parts(random, "ABXY")
    store.ingest(
        write(tmp_path, "R", PARTS, root),
        write(tmp_path, "S", PARTS, child, '[link]\nto = "R"\nlabs = ["A", "B"]'),
    )
    in_root, in_child = [uncertain(r) for r in root], [uncertain(r) for r in child]
    reference = weighted_mean(root, in_root)
    for result, z in zip(root, in_root, strict=True):
        for u in ("expanded_u", "propagated_expanded_u"):
            assert answer(store.doe("R", lab=result[0]), u) == pytest.approx(reduced(z - reference))
    own = weighted_mean(child, in_child)
    differences = [GTC.variance(in_root[n] - reference - in_child[n] + own) for n in (0, 1)]
    weights = [1 / (variance.rr + variance.ii) for variance in differences]
    weights = np.divide(weights, sum(weights)).tolist()
    offset = sum(w * (in_root[n] - reference - in_child[n]) for n, w in enumerate(weights))
    linked = in_child[2] + offset
    assert answer(store.doe("S", lab="X")) == pytest.approx(reduced(linked))
    for other, expected in (
        ("Y", in_child[2] - in_child[3]),
        ("C", linked - in_root[2] + reference),
    ):
        view = store.sql(f"FROM pairs WHERE lab_a = 'X' AND lab_b = '{other}'")
        assert answer(store.equivalence("X", other)) == pytest.approx(reduced(expected))
        assert answer(view) == pytest.approx(reduced(expected))


def test_magnitudes_and_phases_agree_with_gtc(store, tmp_path):
    polar = [("A", 0.50, 0.004, 179.0, 0.9, 0.3), ("B", 0.51, 0.002, -178.5, 0.4, -0.5)]
    cells = [(lab, m, u, f"{phi} deg", f"{u_phi} deg", r) for lab, m, u, phi, u_phi, r in polar]
    store.ingest(
        write(tmp_path, "P", ("value", "u", "phase", "phase_u", "r_phase"), cells, unit="1")
    )
    numbers = []
    for _, m, u, phi, u_phi, r in polar:
        size = GTC.ureal(m, u, independent=False)
        angle = GTC.ureal(math.radians(phi), math.radians(u_phi), independent=False)
        GTC.set_correlation(r, size, angle)
        numbers.append(size * GTC.exp(1j * angle))
    assert numbers[0].x == pytest.approx(cmath.rect(0.5, math.radians(179)))
    pair = store.equivalence("A", "B")
    assert answer(pair, "expanded_u") == pytest.approx(reduced(numbers[0] - numbers[1]))


def test_a_coverage_probability_gives_the_ellipse_its_own_factor(store, tmp_path):
    store.ingest(write(tmp_path, "Z", PARTS, REFLECTIONS))
    expected = math.sqrt(GTC.reporting.k2_factor_sq(p=99))
    assert store.doe("Z", coverage=0.99)["k"].to_list() == pytest.approx([expected] * 5, rel=1e-4)
    assert store.equivalence("A", "B", coverage=0.99)["k"].item() == pytest.approx(
        expected, rel=1e-4
    )


def test_printed_magnitudes_form_no_pair(store, tmp_path):
    printed = [("A", 0.002, 0.003), ("B", 0.002, 0.001)]
    store.ingest(
        write(tmp_path, "M", ("value", "u"), printed, "magnitudes = true", table="degrees")
    )
    assert store.doe("M")["d"].to_list() == [0.002, 0.002]
    assert store.sql("FROM pairs").is_empty()
    done = run("--store", store.path, "equivalence", "A", "B")
    assert "magnitudes" in done.stderr


def test_a_correction_of_an_imaginary_part_alone_is_a_difference(store, tmp_path):
    more = '[reference]\nexclude = ["E"]'
    store.ingest(write(tmp_path, "Z", PARTS, [*REFLECTIONS[:4], ("E", 108, 2, -44, 2, 0)], more))
    store.ingest(write(tmp_path, "Z", PARTS, [*REFLECTIONS[:4], ("E", 108, 2, -54, 2, 0)], more))
    (changed,) = store.diff().to_dicts()
    assert changed["d_imag"] - changed["old_d_imag"] == pytest.approx(-10)


def test_the_audit_finds_a_misprinted_magnitude(store, tmp_path):
    more = (
        '[reference]\nmethod = "mean"\nexclude = ["E"]\n'
        '[[published]]\nfile = "p.csv"\nlab = 1\nvalues = { d_abs = 2, expanded_u = 3 }\nk = 2.45\n'
    )
    exact = [(lab, *(f"{x:.3f}" for x in numbers)) for lab, *numbers in REFLECTIONS]
    folder = write(tmp_path, "Z", PARTS, exact, more)
    (folder / "p.csv").write_text("lab,y,dy\nA,3.20,4.35\nB,1.21,6.11\nE,10.31,6.79\n")
    store.ingest(folder)
    assert store.audit("Z")["lab", "quantity"].rows() == [("B", "d_abs")]


@pytest.mark.parametrize(
    ("results", "more", "said"),
    [
        ([("A", 1, 1, 1, 1, 1.2), ("B", 1, 1, 1, 1, 0)], "", "r.tsv, row 2, column 6"),
        ([("A", 1, 1, "", 1, 0), ("B", 1, 1, 1, 1, 0)], "", "r.tsv, row 2, column 4"),
        (REFLECTIONS, '[reference]\nmethod = "median"', "complex results need"),
        (REFLECTIONS[:2], '[reference]\nmethod = "mean"', "needs three results"),
    ],
)
def test_what_cannot_be_computed_is_refused(store, tmp_path, results, more, said):
    done = run("--store", store.path, "ingest", write(tmp_path, "Z", PARTS, results, more))
    assert done.returncode
    assert said in done.stderr


def test_real_and_complex_results_are_not_linked(store, tmp_path):
    real = write(tmp_path, "R", ("value", "u"), [("A", 1, 1), ("B", 2, 1)])
    child = write(tmp_path, "S", PARTS, REFLECTIONS, '[link]\nto = "R"\nlabs = ["A"]')
    assert "complex" in run("--store", store.path, "ingest", real, child).stderr
