"""``kcdb.evaluate``. Expected figures are worked by hand from Cox's procedure A."""

import subprocess
import sys

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

import kcdb
from helpers import CASES
from kcdb import InputError, notes
from kcdb.messages import COMMAND_LINE, spelling
from kcdb.stats.estimators import estimators


def frame(values, u=1.0, labs="ABCDEFGH", **columns):
    columns = {"lab": list(labs[: len(values)]), "value": values, "u": u, **columns}
    return pl.DataFrame(columns, strict=False)


def remarks(*arguments, **options):
    said = []
    with notes.listening(said.append), spelling(COMMAND_LINE):
        kcdb.evaluate(*arguments, **options)
    return "\n".join(said)


THREE = frame([10, 15, 20], [3, 4, 1.8], include=[True, True, False])
POINTS = frame([1, 100, 3, 104, 5], labs="AABBC", point=["low", "high", "low", "high", "low"])


def test_importing_kcdb_loads_no_heavy_library():
    code = "import sys, kcdb, kcdb.cli; print({'numpy', 'polars', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_labs_inside_and_outside_the_reference_value():
    rows = kcdb.evaluate(THREE)
    assert rows["reference"].to_list() == pytest.approx([11.8] * 3)
    assert rows["weight"].to_list() == pytest.approx([0.64, 0.36, 0])
    assert rows["expanded_u"].to_list() == pytest.approx([3.6, 6.4, 6])
    assert rows["en"].to_list() == pytest.approx([-0.5, 0.5, 8.2 / 6])
    assert rows["equivalent"].to_list() == rows["included"].to_list() == [True, True, False]
    assert rows.select("reference_u", "chi2", "dof", "tau").row(0) == pytest.approx(
        (2.4, 1, 1, None)
    )
    assert rows["p_value"][0] == pytest.approx(1 - 0.682689, abs=1e-6)
    assert rows["convention"].to_list()[1:] == [
        "inside the reference value; closed form; k = 2",
        "outside the reference value; closed form; k = 2",
    ]


def test_a_path_its_bytes_and_a_frame_agree(tmp_path):
    path = tmp_path / "results.csv"
    THREE.write_csv(path)
    expected = kcdb.evaluate(THREE, "dl").drop("row")
    for source in (path, str(path), path.read_bytes()):
        assert_frame_equal(kcdb.evaluate(source, "dl", name="results.csv").drop("row"), expected)


def test_interleaved_points_of_unequal_size_keep_the_files_order():
    rows = kcdb.evaluate(POINTS)
    assert rows["reference"].to_list() == pytest.approx([3, 102, 3, 102, 3])
    assert rows["d"].to_list() == pytest.approx([-2, -2, 0, 2, 2])


def test_leave_one_out():
    rows = kcdb.evaluate(THREE, leave_one_out=True)
    assert rows["d"].to_list() == pytest.approx([-5, 5, 8.2])
    assert rows["d_u"].to_list() == pytest.approx([5, 5, 3])
    assert "leave-one-out" in rows["convention"][0]


def test_pairs_stay_within_a_point_and_change_sign():
    rows = kcdb.evaluate(POINTS, pairs=True)
    d = {(point, a + b): d for point, a, b, d in rows.select("point", "lab_a", "lab_b", "d").rows()}
    upper = {("low", "AB"): -2, ("low", "AC"): -4, ("low", "BC"): -2, ("high", "AB"): -4}
    assert d == upper | {(point, labs[::-1]): -value for (point, labs), value in upper.items()}
    assert rows["expanded_u"].to_list() == pytest.approx([2 * 2**0.5] * 8)


@pytest.mark.parametrize(("between_lab", "variance"), [(True, 100), (False, 2)])
def test_pairs_follow_the_between_lab_choice(between_lab, variance):
    rows = kcdb.evaluate(frame([0, 10]), "dl", pairs=True, between_lab=between_lab)
    assert rows["d_u"][0] ** 2 == pytest.approx(variance)
    assert rows["convention"][0].startswith("with " if between_lab else "without ")


@pytest.mark.parametrize("pairs", [False, True])
@pytest.mark.parametrize("bootstrap", [False, True])
def test_coverage_reaches_every_method(pairs, bootstrap):
    results = frame([0.0, 1.0, 0.4, -0.5, 0.2])
    options = {"pairs": pairs, "bootstrap": bootstrap, "reference": (0, 1), "replicates": 10_000}
    narrow, wide = (kcdb.evaluate(results, "all", coverage=p, **options) for p in (0.68, 0.99))
    assert wide["method"].unique(maintain_order=True).to_list() == [
        declared.name for declared in estimators()
    ]
    assert wide["convention"].str.contains("99 % coverage").all()
    for name in ["expanded_u"] if pairs else ["expanded_u", "reference_expanded_u"]:
        assert (wide[name] > 2.2 * narrow[name]).all()
    assert wide["expanded_u"][-1] == pytest.approx(2.5758 * 2**0.5, abs=1e-4)


@pytest.mark.parametrize("options", [{"method": "median"}, {"method": "dl", "bootstrap": True}])
def test_random_methods_repeat_and_give_their_error(options):
    results = frame([0.0, 1.0, 3.0, -0.5])
    first, again, other = (kcdb.evaluate(results, seed=seed, **options) for seed in (5, 5, 6))
    assert_frame_equal(first, again, check_exact=True)
    change = (first["expanded_u"] - other["expanded_u"]).abs()
    assert (change > 0).all()
    assert (change < 6 * first["expanded_u_mc_error"]).all()
    assert "seed 5" in first["convention"][0]


def test_the_mean_says_where_its_uncertainty_comes_from():
    results = frame([0, 0.2, 0, 10], labs="ABAB", point=["a", "a", "b", "b"])
    rows = kcdb.evaluate(results, "mean").gather_every(2)
    assert rows["reference_u"].to_list() == pytest.approx([0.5**0.5, 5])
    assert [text.split(" from ")[1] for text in rows["convention"]] == [
        "the stated uncertainties",
        "the scatter",
    ]


def test_a_reference_value_from_outside():
    rows = kcdb.evaluate(frame([10, 15], [3, 3], include=[False, False]), reference=(11, 4))
    assert rows.select("d", "expanded_u", "method").rows() == [
        (-1, 10, "external"),
        (4, 10, "external"),
    ]


def test_one_lab_gives_the_reference_value_at_each_point():
    rows = kcdb.evaluate(POINTS, reference="a")
    assert rows.select("lab", "reference", "d").rows() == [("B", 1, 2), ("B", 100, 4), ("C", 1, 4)]
    assert kcdb.evaluate(POINTS, reference="a", pairs=True).height == 8
    assert "A gives the external value, and also counts" in remarks(POINTS, "all", reference="a")


def test_all_methods_name_the_labs_whose_verdict_depends_on_the_choice():
    results = frame([0.1, -0.2, 0.3, -0.1, 0.0, 3.0])
    rows = kcdb.evaluate(results, "all")
    assert rows.filter("verdict_varies")["lab"].unique().to_list() == ["F"]
    assert "The verdict depends on the method for F." in remarks(results, "all")
    for method in ("median", "reml"):
        together = rows.filter(method=method)
        alone = kcdb.evaluate(results, method)
        assert_frame_equal(together.select(alone.columns), alone, check_exact=True)


def test_inconsistent_results_get_a_warning_that_says_what_to_try():
    said = remarks(frame([0, 10]))
    assert "inconsistent (chi2 = 50.00, dof = 1" in said
    assert "--method dl" in said
    assert remarks(THREE) == ""
    assert "inconsistent" not in remarks(frame([0, 10]), "dl")


def test_many_inconsistent_points_share_one_warning():
    results = frame([0, 10] * 20, labs="AB" * 20, point=[f"p{n // 2}" for n in range(40)])
    assert remarks(results).count("inconsistent") == 1
    assert "p7 and 12 more" in remarks(results)


def test_tied_subsets_are_reported():
    results = frame([10.0, 12.0, 14.5])
    rows = kcdb.evaluate(results, "lcs")
    assert rows.select("included", "other_subsets").rows() == [(True, 1), (True, 1), (False, 1)]
    assert "leaves out C. It has the least chi2" in remarks(results, "lcs")
    assert "The others (1) leave out A." in remarks(results, "lcs")


@pytest.mark.parametrize(
    ("results", "options", "words"),
    [
        (frame([1, 2], include=[True, False]), {}, "Only one result is included"),
        (frame([1, 9]), {"method": "lcs"}, "No two results agree"),
        (frame([1, 2]), {"method": "bayes"}, "rest mostly on the prior"),
        (frame([1, 2]), {"method": "reml"}, "tau is poorly known"),
        (frame([1, 2], dof=[3, 4]), {}, "degrees of freedom are not used"),
        (frame([1, 2]), {"pairs": True, "leave_one_out": True}, "does not change pairs"),
        (frame([0, 1.96 * 2**0.5]), {"bootstrap": True}, "Monte Carlo errors of 1"),
    ],
)
def test_remarks(results, options, words):
    assert words in remarks(results, **options)


def heard(*arguments, **options):
    said = []
    with notes.listening(said.append):
        rows = kcdb.evaluate(*arguments, **options)
    return rows, {note.code: note.fields for note in said}


def test_the_stores_names_stand_beside_the_released_ones():
    rows, pairs = kcdb.evaluate(THREE), kcdb.evaluate(THREE, pairs=True)
    assert rows["in_reference"].to_list() == [True, True, False]
    assert rows["u"].to_list() == rows["d_u"].to_list() == pytest.approx([1.8, 3.2, 3])
    assert pairs.select("u", "d_u", "k").row(0) == pytest.approx((5, 5, 2))


def test_an_interval_that_ends_at_zero_holds_it():
    assert kcdb.evaluate(frame([100.1, 100.2], [0.03, 0.04]), pairs=True)["equivalent"].all()


def test_the_independent_convention():
    rows = kcdb.evaluate(THREE, inside="independent")
    assert (rows["u"] ** 2).to_list() == pytest.approx([9 + 5.76, 16 + 5.76, 9])
    assert "u²(d) = u² + u²(reference)" in rows["convention"][0]


def test_a_lab_with_two_degrees_of_freedom_gets_its_t_factor():
    """C has the weight 1/201, so u²(d) = 200/201, on 2.02 effective degrees of freedom."""
    results = frame([10, 10, 13], [0.1, 0.1, 1], dof=[60, 60, 2])
    rows, said = heard(results, coverage=0.95)
    assert rows["k"][2] == pytest.approx(stats.t.ppf(0.975, 2 * 1.005**2), rel=1e-5)
    assert rows["equivalent"][2]
    assert "dof-unused" not in said


def test_z_and_zeta_scores():
    """The median is 3, and so is the median absolute deviation."""
    rows = kcdb.evaluate(frame([-1, 0, 3, 4, 12], 2.0), "mad-median")
    sd = 3 * 1.482602
    expected = (9 / sd, 9 / (4 + sd**2 * 0.314159) ** 0.5)
    assert rows.select("z", "zeta").row(4) == pytest.approx(expected, rel=1e-6)
    assert kcdb.evaluate(THREE)["z"].count() == 0


def test_an_asymmetric_interval_decides_the_verdict():
    """C is the median in 2.4 % of the draws, so its interval reaches zero, but not d ± U."""
    row = kcdb.evaluate(frame([-9, 0, 1.975], [1, 0.01, 1]), "median").row(2, named=True)
    assert row["d"] - row["expanded_u_neg"] == pytest.approx(0, abs=1e-12)
    assert row["expanded_u_pos"] == pytest.approx(2 - 0.009, abs=0.03)
    assert row["d"] > row["expanded_u"]
    assert (row["en"], row["equivalent"]) == (pytest.approx(1), True)


CYLINDERS = b"lab,value,u,x_ref,u_ref\nA,100.3,0.3,100.0,0.4\nB,98.1,0.5,99.5,1.2\n"


def test_each_lab_against_its_own_reference_value():
    rows, said = heard(CYLINDERS)
    expected = [(100, 0.4, 0.3, 0.5), (99.5, 1.2, -1.4, 1.3)]
    assert rows["reference", "reference_u", "d", "u"].rows() == list(map(pytest.approx, expected))
    assert "own-references-unused" not in said
    pair = kcdb.evaluate(CYLINDERS, pairs=True)["d", "u"].row(0)
    assert pair == pytest.approx((1.7, (0.5**2 + 1.3**2) ** 0.5))
    assert "own-references-unused" in heard(CYLINDERS, "dl")[1]


def test_digits_that_a_double_would_lose_reach_d():
    rows = kcdb.evaluate(CASES / "reading" / "many-digits.csv")
    assert rows["d"].abs().to_list() == pytest.approx([0.025, 0.025])
    assert rows["reference"][0] == pytest.approx(rows["value"][0], rel=1e-15)
    assert rows["value"][0] > 1e14


def test_an_uncertainty_of_zero_against_a_given_value():
    assert kcdb.evaluate(frame([1, 2], [0.0, 3]), reference=(0, 4))["u"].to_list() == [4, 5]


def test_all_methods_come_with_the_decision_trees_choice_at_each_point():
    values = [0.1, -0.2, 0.3, -0.1, 0, 0.1, -0.2, 0.3, -0.1, 2.5, 1, 2]
    results = frame(values, labs="ABCDEABCDEAB", point=["p"] * 5 + ["q"] * 5 + ["two"] * 2)
    rows, said = heard(results, "all", replicates=1000)
    assert dict(rows["point", "tree_model"].rows()) == {
        "p": "adaptive weighted average",
        "q": "weighted median",
        "two": None,
    }
    assert said["tree-model"]["method"] == "dl"
    assert said["tree-model-lacking"]["where"] == " at q"


def test_all_leaves_out_a_method_that_would_take_too_long():
    results = frame(list(range(600)), labs=[f"L{number}" for number in range(600)])
    rows, said = heard(results, "all", replicates=1000)
    left_out = {declared.name for declared in estimators()} - set(rows["method"])
    assert left_out == {"lcs", "bayes-gauss", "bayes-laplace", "external"}
    assert "method-left-out" in said


@pytest.mark.parametrize(("options", "count"), [({}, 5), ({"pairs": True}, 8)])
def test_a_caller_can_bound_the_rows(options, count):
    assert kcdb.evaluate(POINTS, max_rows=count, **options).height == count
    with pytest.raises(InputError) as refused:
        kcdb.evaluate(POINTS, max_rows=count - 1, **options)
    assert (refused.value.code, refused.value.fields["count"]) == ("too-many-rows", count)


def test_a_lone_lab_has_no_en():
    rows = kcdb.evaluate(frame([1, 2], include=[True, False]), "all").filter(lab="A")
    assert rows.select("d", "en", "equivalent").unique().rows() == [(0, None, None)]


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        (THREE, {"method": "rmel"}, "Did you mean reml"),
        (THREE, {"method": "external"}, "needs --reference"),
        (THREE, {"method": "dl", "reference": (1, 1)}, "leave out --method"),
        (THREE, {"method": "median", "bootstrap": True}, "no bootstrap"),
        (THREE, {"reference": 5}, "standard uncertainty"),
        (THREE, {"reference": (5, -1)}, "zero or more"),
        (THREE, {"reference": "Z"}, "no result is from that lab"),
        (THREE, {"coverage": "0.95"}, "probability"),
        (THREE, {"replicates": 1e4}, "whole number"),
        (THREE, {"page": 2}, "describe a file"),
        (POINTS, {"reference": (1, 1)}, "2 points"),
        (POINTS, {"reference": "C"}, "C has 0 results at high"),
        (POINTS.with_columns(include=pl.col("point") == "low"), {}, "included at high"),
    ],
)
def test_bad_choices_name_the_fix(source, options, words):
    with spelling(COMMAND_LINE), pytest.raises(InputError, match=words):
        kcdb.evaluate(source, **options)
