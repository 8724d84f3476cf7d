"""The joint basis, against the APMP report, sums done on paper and a fit of the raw results."""

import math
from itertools import permutations

import numpy as np
import polars as pl
import pytest

import kcdb
from helpers import CATALOG, edit, rows, run, write_comparison
from kcdb import notes
from kcdb.analysis import joint as analysis
from kcdb.errors import InputError, NotFoundError

APMP = "APMP.M.FF-K4"
ROOT = [("A", 100.3, 0.3), ("B", 99.8, 0.4), ("C", 100.9, 0.5), ("D", 99.9, 0.2)]
PLAIN = 'relative_to = "none"'


def link(to, labs, more=""):
    return f'[link]\nto = "{to}"\nlabs = {list(labs)}\n{more}\n'


def write(folder, name, results, more="", **options):
    return write_comparison(folder, name, results, more, top=PLAIN, **options)


def printed(folder, name, degrees, more=""):
    edit(write(folder, name, degrees, more) / "comparison.toml", "[[results]]", "[[degrees]]")


def figures(frame):
    return {lab: pytest.approx((d, u)) for lab, d, u in frame["lab", "d", "u"].rows()}


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "recipes"


@pytest.fixture(scope="module")
def apmp(tmp_path_factory):
    store = kcdb.Store(tmp_path_factory.mktemp("apmp"))
    store.ingest(CATALOG / "ccm-ff-k4", CATALOG / "apmp-m-ff-k4")
    return store


def test_alone_with_its_root_apmp_gets_its_printed_does(apmp):
    does = apmp.doe(APMP, at="20 L", basis="joint")
    # Table 8 of the APMP.M.FF-K4 report, in mL.
    d = [-0.08, -0.11, -0.47, -0.10, 0.01, -1.40, -2.94, 0.13, -0.64, 0.42]
    expanded = [0.34, 0.46, 0.58, 0.53, 0.71, 2.32, 0.99, 2.22, 0.72, 0.78]
    assert does["d"].to_list() == pytest.approx(d, abs=0.005)
    assert does["expanded_u"].to_list() == pytest.approx(expanded, abs=0.005)
    assert does["chi2"][0] == pytest.approx(0.06, abs=0.005)


def test_alone_with_its_root_apmp_reduces_to_its_own_link_for_every_artefact(apmp):
    joint, linked = apmp.doe(APMP, basis="joint"), apmp.doe(APMP)
    assert joint["artefact", "lab"].equals(linked["artefact", "lab"])
    assert joint["artefact"].n_unique() == 4
    for name in ("d", "u", "d_ppm"):
        assert joint[name].to_list() == pytest.approx(linked[name].to_list(), rel=1e-8)
    for artefact in ("710-04", "03.04.03", "03.01.17"):
        joint, linked = (
            apmp.matrix(APMP, artefact=artefact, basis=basis).filter(path=APMP)
            for basis in ("joint", "linked")
        )
        assert joint["u"].to_list() == pytest.approx(linked["u"].to_list(), rel=1e-8)


def test_a_loop_agrees_with_a_constrained_fit_of_the_raw_results(store, folder):
    family = {
        "R": ROOT,
        "S": [("A", 50.1, 0.3), ("E", 50.9, 0.6), ("F", 49.5, 0.2), ("C", 50.2, 0.4)],
        "T": [("B", 70.0, 0.5), ("F", 70.4, 0.3), ("G", 71.2, 0.7)],
    }
    write(folder, "R", ROOT)
    write(folder, "S", family["S"], link("R", "A"))
    in_mg = [(lab, round(x * 1000), round(u * 1000)) for lab, x, u in family["T"]]
    write(folder, "T", in_mg, link("R", "B"), unit="mg")
    store.ingest(folder)

    # x = bias + artefact, with the root's weighted mean of the biases held at zero.
    labs = "ABCDEFG"
    results = [(name, *result) for name in family for result in family[name]]
    design = np.array([[c in (name, lab) for c in labs + "RST"] for name, lab, _, _ in results])
    x, u = np.array([result[2:] for result in results]).T
    constraint = np.array([[1 / u**2 for _, _, u in ROOT] + [0] * 6])
    normal = design.T / u**2 @ design
    inverse = np.linalg.inv(np.block([[normal, constraint.T], [constraint, 0]]))[:-1, :-1]
    estimate = inverse @ (design.T / u**2 @ x)

    for name, size in (("R", 1), ("S", 1), ("T", 1000)):
        does = store.doe(name, basis="joint")
        assert figures(does) == {
            lab: (estimate[at] * size, math.sqrt(inverse[at, at]) * size)
            for at, lab in enumerate(labs)
            if lab in does["lab"]
        }
        assert does["chi2"][0] == pytest.approx((((x - design @ estimate) / u) ** 2).sum())
        assert does["dof"][0] == 2
    pairs = store.matrix("R", basis="joint")
    assert set(pairs["lab_a", "lab_b"].rows()) == set(permutations(labs, 2))
    for a, b, d, u, unit in pairs["lab_a", "lab_b", "d", "u", "unit"].rows():
        contrast = np.array([(c == a) - (c == b) for c in labs + "RST"]) * (1000 ** (unit == "mg"))
        assert (d, u) == pytest.approx(
            (contrast @ estimate, (contrast @ inverse @ contrast) ** 0.5)
        )
    single = store.equivalence("E", "G", basis="joint")
    assert single["u"].item() == pytest.approx(pairs.filter(lab_a="E", lab_b="G")["u"].item())


@pytest.mark.parametrize(
    "reference",
    [
        "",
        'exclude = ["C"]',
        'labs = ["A"]',
        "scatter = true",
        'method = "mean"',
        'method = "dl"',
        'method = "external"\nvalue = "100 g"\nu = "0.7 g"',
        'method = "gls"\ncorrelations = [{ labs = ["A", "B"], r = 0.5 }]\n'
        'shared.mass = { u = "0.1 g", labs = ["C", "D"] }',
    ],
)
def test_a_root_alone_keeps_its_does_and_pairs(store, folder, reference):
    write(folder, "R", ROOT, f"[reference]\n{reference}\n")
    store.ingest(folder)
    for ask in (store.doe, store.matrix):
        joint, own = ask("R", basis="joint"), ask("R", basis="own")
        for name in ("d", "u"):
            assert joint[name].to_list() == pytest.approx(own[name].to_list(), abs=1e-7)


def test_does_printed_as_linked_stay_as_printed(demo):
    joint = demo.doe("APMP.M.P-K1.c.1", at="4 MPa", basis="joint")
    assert figures(joint) == {"CMS/ITRI": (-11, 25.5), "NIMT": (20, 20.5)}


def test_a_link_labs_printed_linked_doe_does_not_count_twice(store, folder):
    printed(folder, "R", [("A", 0.5, 0.3), ("B", -0.5, 0.3)])
    printed(folder, "S", [("A", 0.5, 0.4), ("E", 2.0, 1.2)], link("R", "A", 'method = "published"'))
    store.ingest(folder)
    assert figures(store.doe("S", basis="joint")) == {"A": (0.5, 0.3), "E": (2.0, 1.3)}


def test_a_quoted_doe_stands_in_for_one_that_the_target_lacks(store, folder):
    write(folder, "R", [("1 V", *row) for row in ROOT] + [("2 V", *ROOT[1])], at=True)
    quoted = '[[link.quoted]]\nfile = "quoted.csv"\nlab = 1\npoint = 2\nvalue = 3\nu = 4\n'
    results = [("2 V", "A", 10.0, 0.4), ("2 V", "E", 11.0, 1.2)]
    made = write(folder, "S", results, link("R", "A", quoted), at=True)
    (made / "quoted.csv").write_text("lab,point,d,u\nA,2 V,0.5,0.3\n")
    store.ingest(folder)
    assert figures(store.doe("S", basis="joint")) == {"A": (0.5, 0.3), "E": (1.5, 1.3)}


@pytest.mark.parametrize(
    ("overall", "r"), [("", 0), ("correlation = 0.5", 0.5), ("correlation = 1", 1)]
)
def test_two_artefacts_at_one_root_point(store, folder, overall, r):
    printed(folder, "R", [("A", 0.5, 0.3), ("B", -0.5, 0.3)])
    results = [("X", "A", 10, 0.4), ("X", "E", 11, 0.4), ("Y", "A", 20, 0.4), ("Y", "E", 21.4, 0.4)]
    more = link("R", "A") + (overall and f'[overall]\nartefacts = ["X", "Y"]\n{overall}\n')
    recipe = write(folder, "S", results, more, at=True) / "comparison.toml"
    edit(recipe, 'point = "point"', "artefact = { column = 1 }")
    store.ingest(folder)
    does = store.doe("S", lab="E", basis="joint").tail(1)
    assert figures(does) == {"E": (1.7, math.sqrt(0.3**2 + 2 * 0.4**2 * (1 + r) / 2))}


def test_an_inconsistent_fit_warns_with_its_chi_squared(store, folder):
    write(folder, "R", [("A", 100, 0.5), ("B", 100, 0.5)])
    write(folder, "S", [("A", 50, 0.5), ("B", 53, 0.5)], link("R", "A"))
    store.ingest(folder)
    done = run("--store", store.path, "doe", "S", "--basis", "joint")
    assert "Warning: the joint fit is inconsistent: χ² = 9.00 on 1 degree of" in done.stderr


def test_correlations_that_cannot_hold_together_are_named(store, folder):
    """A and B have no random errors, and yet their difference changes."""
    write(folder, "R", ROOT, "[reference]\nsame_lab_correlation = 1\n")
    write(folder, "S", [("A", 50, 0.3), ("B", 51, 0.4), ("E", 51, 0.5)], link("R", "AB"))
    store.ingest(folder)
    with pytest.raises(InputError, match=r"family of R has no joint fit.*same_lab_correlation"):
        store.doe("S", basis="joint")


def test_a_link_that_waits_has_no_joint_does(store, folder):
    write(folder, "S", ROOT, link("R", "A"))
    store.ingest(folder)
    with pytest.raises(NotFoundError, match="waits for R"):
        store.doe("S", basis="joint")
    assert store.equivalence("A", "B", basis="joint").is_empty()


def test_equivalence_fits_only_the_points_that_it_answers_with(demo, monkeypatch):
    fitted, real = [], analysis.joint

    def watched(tables, labs):
        fitted.append(set(tables["degree"]["family", "root_point"].rows()))
        return real(tables, labs)

    monkeypatch.setattr(analysis, "joint", watched)
    demo.equivalence("KRISS", "IPQ", basis="joint")
    demo.equivalence("KRISS", "PTB", at="4 MPa", basis="joint")
    assert fitted == [{("CCM.FF-K4", "20 L")}, {("CCM.P-K1.c", "4104.4 kPa")}]


def test_every_answer_says_that_it_is_an_analysis(demo):
    said = []
    with notes.listening(said.append):
        pairs = pl.concat(
            [
                demo.equivalence("BEV", "KRISS", basis="joint"),
                demo.matrix("EUROMET.M.P-K2", at="4 MPa", basis="joint"),
            ]
        )
    assert sum("not an official" in text for text in said) == 2
    assert pairs["rule"].str.contains("not an official").all()
    does = rows("--store", demo.path, "doe", "CCM.FF-K4", "--basis", "joint", "--coverage", "0.99")
    assert {(row["basis"], row["origin"]) for row in does} == {("joint", "analysis")}
    assert does[0]["expanded_u"] / does[0]["u"] == pytest.approx(2.5758, abs=1e-4)


def test_a_link_to_the_overall_doe_of_a_root(store, folder):
    results = [("X", "A", 11, 1), ("X", "B", 9, 1), ("Y", "A", 22, 1), ("Y", "B", 18, 1)]
    root = write(folder, "R", results, '[overall]\nartefacts = ["X", "Y"]\n', at=True)
    edit(root / "comparison.toml", 'point = "point"', "artefact = { column = 1 }")
    write(folder, "S", [("A", 50, 1), ("E", 52, 1)], link("R", "A"))
    store.ingest(folder)
    assert figures(store.doe("S", basis="joint")) == {"A": (1.5, 0.5**0.5), "E": (3.5, 2.5**0.5)}
    assert store.doe("R", lab="A", basis="joint")["d"].to_list() == pytest.approx([1, 2, 1.5])
