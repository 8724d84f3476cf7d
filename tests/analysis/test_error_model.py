"""Features that must be right together. Each expected value follows by hand from a few results."""

from math import sqrt

import pytest
from scipy.stats import t

import kcdb
from helpers import CASES, edit, rows, run, write_comparison
from kcdb import notes

NONE = 'relative_to = "none"'
LEVEL = [("LL", 0, 1), ("MM", 0, 1), ("AA", 0, 1)]


def case(store, name):
    store.ingest(CASES / "model" / name)
    return store


def numbers(frame):
    (row,) = frame["d", "propagated_expanded_u"].rows()
    return row


def near(d, variance):
    return pytest.approx((d, 2 * sqrt(variance)), rel=1e-6, abs=1e-9)


def said(call, *arguments, **options):
    heard = []
    with notes.listening(heard.append):
        call(*arguments, **options)
    return [note.code for note in heard]


def write(folder, name, results, more="", top=NONE, **options):
    return write_comparison(folder, name, results, more, top=top, **options)


def link(to, *labs):
    return f'[link]\nto = "{to}"\nlabs = {list(labs)}\n'


def with_columns(folder, name, header, lines, more):
    """Write a comparison whose table has further columns, each under the name of its key."""
    keys = "".join(f'{key} = {{ column = "{key}" }}\n' for key in header.split())
    place = write(folder, name, [], keys + more)
    table = [("lab", "value", "u", *header.split()), *lines]
    (place / "results.tsv").write_text("".join("\t".join(map(str, row)) + "\n" for row in table))
    return place


@pytest.mark.parametrize(
    ("name", "d", "variance"),
    [
        ("scale-ppm", 5, 1 + 1 / 2 + 1 / 6),
        ("scale-nominal", 0.00011, 1e-10 * (1 + 1 / 2 + 1 / 6)),
        ("constraint-twice", 0, 1 + 1 + 1 + 9),
    ],
)
def test_linked_does(store, name, d, variance):
    degree = case(store, name).doe("CHILD", lab="XX")
    assert numbers(degree) == pytest.approx((d, 2 * sqrt(variance)), rel=1e-5, abs=1e-12)
    assert degree["expanded_u"].item() == pytest.approx(2 * sqrt(variance), rel=1e-5)


@pytest.mark.parametrize("basis", ["linked", "joint"])
@pytest.mark.parametrize(
    ("name", "other", "d", "variance"),
    [
        ("loops-link", "YY", 12, 6),
        ("offset-correlation", "AA", 1, 1 + 1 + 2 * 9 * (1 - 0.9) / 2),
        ("traceable", "AA", 1, 1.5**2 + 1 + 2 * (1 - 0.7)),
        ("constraint-twice", "AA", 0, 4),
    ],
)
def test_pairs(store, name, other, d, variance, basis):
    assert numbers(case(store, name).equivalence("XX", other, basis=basis)) == near(d, variance)


def test_a_drift_in_ppm_is_one_of_the_nominal_value(store):
    # The years have 365 and 366 days, and the drift's has 365.25.
    assert case(store, "drift-nominal").doe("A")["d"].abs().max() < 2e-4
    assert store.results("A")["corrected"].to_list() == pytest.approx([0.2] * 3, abs=3e-4)


def test_the_instability_is_what_a_fitted_drift_leaves(store):
    # The line through 0, 20.5 and 40 misses the middle by 0.5 more than the ends.
    reference = case(store, "repeats-drift").reference("A")
    assert reference["stability_u"].item() == pytest.approx(0.5 / sqrt(12), rel=0.1)
    assert store.equivalence("AA", "BB")["expanded_u"].item() < 3


def test_tau_does_not_hide_that_the_link_labs_changed(store):
    assert case(store, "tau-link").links("CHILD")["chi2"].to_list() == pytest.approx([100 / 4] * 2)
    assert "link-labs-disagree" in said(store.doe, "CHILD")


def test_tau_does_not_support_a_claim_through_a_link(store):
    case(store, "cmc-tau-link")
    (row,) = rows("--store", store.path, "cmc", "CHILD", "--claim", "2 g", "--lab", "XX")
    smallest = 2 * sqrt(1 + 36 - (1 + 1 / 2 + 1 / 6))
    assert (row["supported"], row["smallest_expanded_u"]) == (False, pytest.approx(smallest))


def test_a_drift_that_outweighs_a_lab_leaves_it_an_uncertainty(store):
    assert case(store, "drift-to-reference").doe("A")["expanded_u"].min() > 1


def test_degrees_of_freedom_do_not_depend_on_the_order_of_rows(store):
    case(store, "dof-order")
    first, second = (store.doe(name, lab="PP", coverage=0.95)["k"].item() for name in "AB")
    assert first == pytest.approx(second)
    assert first > 2


def test_one_mean_has_one_coverage_factor(store):
    case(store, "reference-k")
    dof = (2 / 3) ** 2 / ((4 / 9) ** 2 / 2 + 2 * (1 / 9) ** 2 / 3)
    for name in "AB":
        assert store.reference(name, coverage=0.95)["k"].item() == pytest.approx(t.ppf(0.975, dof))


def test_correlated_runs_share_their_degrees_of_freedom_out(store, tmp_path):
    """The mean of PP's runs has the variance 3/4. Each run's covariance with its half is 3/8."""
    lines = [("PP", 0, 1, 1, 4), ("PP", 0, 1, 2, 4), ("BB", 0, 1, "", "")]
    more = '[reference]\nmethod = "network"\nsame_lab_correlation = 0.5\n'
    store.ingest(with_columns(tmp_path, "A", "run dof", lines, more))
    dof = (3 / 4 + 1) ** 2 / (2 * (3 / 8) ** 2 / 4)
    pair = store.equivalence("PP", "BB", coverage=0.95)
    assert pair["k"].item() == pytest.approx(t.ppf(0.975, dof))


@pytest.mark.parametrize("method", ["weighted-mean", "mean", "dl"])
def test_an_estimator_takes_correlations(store, tmp_path, method):
    more = (
        f'[reference]\nmethod = "{method}"\ncorrelations = [{{ labs = ["LL", "MM"], r = 0.6 }}]\n'
    )
    store.ingest(write(tmp_path, "A", [("LL", 0.2, 1), ("MM", -0.2, 1), ("AA", 0, 1)], more))
    reference = store.reference("A")
    assert reference["u", "chi2"].row(0) == pytest.approx((sqrt(4.2 / 9), 0.4**2 / 0.8))
    for answer, variance in (
        (store.doe("A", lab="AA"), (4 + 2 + 1.2) / 9),
        (store.equivalence("LL", "MM"), 2 - 1.2),
    ):
        both = answer["expanded_u", "propagated_expanded_u"].row(0)
        assert both == pytest.approx([2 * sqrt(variance)] * 2)


def test_a_correlation_alone_gives_its_labs_a_lasting_error(store, tmp_path):
    """So r = 0.6 holds between LL's two results too, and XX is as near to LL in the root."""
    more = '[reference]\ncorrelations = [{ labs = ["LL", "XX"], r = 0.6 }]\n' + link("ROOT", "LL")
    store.ingest(
        write(tmp_path, "ROOT", LEVEL), write(tmp_path, "B", [*LEVEL[:1], ("XX", 1, 1)], more)
    )
    assert numbers(store.equivalence("XX", "AA")) == near(1, 2 + 2 * (1 - 0.6))


def test_two_links_keep_their_own_figures_for_one_lab(store, tmp_path):
    write(tmp_path, "ROOT", LEVEL)
    for name, lab, r in (("B", "XX", 0.8), ("C", "YY", 0.3)):
        more = f"[reference]\nsame_lab_correlation = {{ LL = {r} }}\n" + link("ROOT", "LL")
        write(tmp_path, name, [("LL", 0, 1), (lab, 0, 1)], more)
    store.ingest(tmp_path)
    assert numbers(store.equivalence("XX", "AA")) == near(0, 2 + 2 * (1 - 0.8))
    assert numbers(store.equivalence("YY", "AA")) == near(0, 2 + 2 * (1 - 0.3))


def test_a_lab_is_traceable_to_one_in_another_comparison(store, tmp_path):
    more = '[reference]\nshared.scale = { u = "0.8 g", labs = ["XX", "AA"] }\n' + link("ROOT", "LL")
    store.ingest(
        write(tmp_path, "ROOT", LEVEL), write(tmp_path, "B", [*LEVEL[:1], ("XX", 1, 1)], more)
    )
    assert numbers(store.equivalence("XX", "AA")) == near(1, 4 - 2 * 0.8**2)
    assert store.links("B").height == 1
    with pytest.raises(kcdb.IngestError, match=r"AB has no result.*nor in another of its family"):
        store.ingest(write(tmp_path, "C", [*LEVEL[:1], ("XX", 1, 1)], more.replace("AA", "AB")))


def test_a_systematic_u_does_not_average_out_along_a_line(store, tmp_path):
    """At the centre the line is the mean of six results, of which each lab's three share 0.8."""
    lines = [(lab, 0, 1, f"{n} K", 0.8) for n in (1, 2, 3) for lab in ("AA", "BB")]
    more = '[reference]\nmethod = "line"\n'
    store.ingest(with_columns(tmp_path, "A", "point systematic_u", lines, more))
    variance = 2 * (0.8 / 2) ** 2 + 0.6**2 * (1 - 1 / 6)
    assert numbers(store.doe("A", lab="AA", at="2 K")) == near(0, variance)


def test_a_systematic_u_above_u_is_refused_with_its_cell(store, tmp_path):
    lines = [("AA", 0, "1.0", "0.5"), ("BB", 0, "1.0", "1.5")]
    done = run(
        "--store", store.path, "ingest", with_columns(tmp_path, "A", "systematic_u", lines, "")
    )
    assert done.returncode == 2
    assert "row 3, column 4" in done.stderr


def test_both_runs_of_a_link_lab_carry_the_link(store, tmp_path):
    lines = [("LL", 0, 1, 1), ("LL", 5, 2, 2), ("XX", 4, 1, "")]
    child = with_columns(tmp_path, "B", "run", lines, link("ROOT", "LL#1", "LL#2"))
    store.ingest(write(tmp_path, "ROOT", LEVEL), child)
    assert numbers(store.equivalence("XX", "AA")) == near(4 - 1, 1 + 0.8 + 1 + 1)
    assert store.links("B")["offset"].len() == 1
    assert "lab-counts-several-times" in said(store.reference, "B")
    assert "LL counts with 2 results" in store.methods("B")["statement"][0]


def test_each_loop_has_its_link_and_explains_it(store):
    assert case(store, "loops-link").doe("CHILD").sort("lab")["d"].to_list() == [6, -6, 6, -6]
    assert not {"loops-not-tied", "link-labs-disagree"} & {*said(store.equivalence, "XX", "YY")}
    assert store.links("CHILD")["artefact", "offset"].rows() == [("P", 6), ("Q", -6)]
    steps = store.explain("CHILD", lab="YY")
    assert steps.filter(step="link offset")["value"].to_list() == [-6]


def test_a_pair_across_loops_that_nothing_ties_draws_a_warning(store, tmp_path):
    lines = [("LL", 0, 1, "P"), ("XX", 0, 1, "P"), ("MM", 9, 1, "Q"), ("YY", 9, 1, "Q")]
    store.ingest(with_columns(tmp_path, "A", "artefact", lines, '[reference]\nmethod = "loops"\n'))
    assert "loops-not-tied" in said(store.equivalence, "XX", "YY")
    assert "loops-not-tied" not in said(store.equivalence, "XX", "LL")


def test_a_network_tests_its_labs_too(store, tmp_path):
    lines = [("AA", 0, 1, "P"), ("AA", 50, 1, "Q"), ("BB", 10, 1, "P"), ("BB", 61, 1, "Q")]
    store.ingest(
        with_columns(tmp_path, "A", "artefact", lines, '[reference]\nmethod = "network"\n')
    )
    tests = store.reference("A")["chi2", "dof", "labs_chi2", "labs_dof"].row(0)
    assert tests == pytest.approx((1 / 4, 1, 10.5**2, 1))


def test_the_text_names_only_the_labs_that_have_a_weight(store, tmp_path):
    results = [*LEVEL, ("FAR", 30, 1), ("OUT", 0, 1)]
    store.ingest(write(tmp_path, "A", results, '[reference]\nmethod = "lcs"\nexclude = ["OUT"]\n'))
    assert "The results of LL, MM, AA count in it." in store.methods("A")["statement"][0]


def test_a_comparison_without_links_is_not_called_linked(store, tmp_path):
    store.ingest(write(tmp_path, "A", LEVEL))
    assert {*store.doe("A")["basis"], *store.cmc("A")["basis"]} == {"own"}
    assert store.doe("A", basis="linked").height == 3


def test_a_size_that_is_not_known_is_asked_for(store, tmp_path):
    deviations = [("LL", 0.2, 1), ("AA", -0.1, 1)]
    with pytest.raises(kcdb.IngestError, match=r"stability is relative.*nominal"):
        store.ingest(write(tmp_path, "A", deviations, '[artefacts.P]\nstability = "2 ppm"\n', ""))
    store.ingest(write(tmp_path, "ROOT", deviations, top=""))
    with pytest.raises(kcdb.IngestError, match="nominal"):
        store.ingest(write(tmp_path, "B", LEVEL, link("ROOT", "LL"), "", unit="ppm"))


def test_the_joint_fit_takes_a_root_of_loops(store, tmp_path):
    """Nothing checks a result, so each joint DoE is the lab's distance from its loop's mean."""
    lines = [("LL", 0, 1, "P"), ("XX", 2, 1, "P"), ("MM", 9, 1, "Q"), ("YY", 5, 1, "Q")]
    store.ingest(with_columns(tmp_path, "A", "artefact", lines, '[reference]\nmethod = "loops"\n'))
    assert numbers(store.doe("A", lab="YY", basis="joint")) == near(-2, 1 / 2)


def test_a_quoted_doe_and_a_printed_one_have_one_reference_value(store, tmp_path):
    """LL and MM differ by 2 in the root and by 0 here, and each of the four has u = 1."""
    root = write(tmp_path, "ROOT", [("LL", 5, 1), ("MM", 0, 1)])
    edit(root / "comparison.toml", "[[results]]", "[[degrees]]")
    quoted = '[[link.quoted]]\nfile = "quoted.csv"\nlab = 1\nvalue = 2\nu = 3\n'
    child = write(tmp_path, "B", LEVEL, link("ROOT", "LL", "MM") + quoted)
    (child / "quoted.csv").write_text("lab,d,u\nLL,2,1\n")
    store.ingest(root, child)
    assert store.doe("B", basis="joint")["chi2"][0] == pytest.approx(2**2 / 4)


def test_the_audit_and_the_link_check_find_a_lab_in_a_sibling(store, tmp_path):
    write(tmp_path, "ROOT", LEVEL)
    write(tmp_path, "B", [("LL", 0, 1), ("XX", 0, 1)], link("ROOT", "LL"))
    more = '[[published]]\nfile = "d.csv"\nlab = 1\nvalues = { d = 2 }\n'
    more += '[reference]\ncorrelations = [{ labs = ["YY", "XX"], r = 0.5 }]\n' + link("ROOT", "MM")
    child = write(tmp_path, "C", [("MM", "0.0", "1.0"), ("YY", "3.0", "1.0")], more)
    (child / "d.csv").write_text("lab,d\nYY,1.5\n")
    store.ingest(tmp_path)
    assert numbers(store.equivalence("YY", "XX")) == near(3, 6 - 2 * 0.5)
    assert store.links("C").height == 1
    assert store.audit("C", all=True)["status"].to_list() == ["agrees"]
