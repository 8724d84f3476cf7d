"""What a table's headers, units and cells mean, in ``evaluate`` and in a recipe."""

import math
import re
import statistics

import pytest
from scipy.stats import zscore

import kcdb
from helpers import CASES, rows, run
from kcdb import notes
from kcdb.tables.evaluation_input import read_results
from kcdb.tables.inference.tables import describe_all
from kcdb.tables.segments import read_tables


def content(source):
    """Return a case, or a text with "|" for line ends."""
    if "|" in source:
        return source.replace("|", "\n").encode()
    return (CASES / "meaning" / f"{source}.csv").read_bytes()


def evaluated(source, **options):
    heard = []
    with notes.listening(heard.append):
        answer = kcdb.evaluate(content(source), name="r.csv", **options)
    return answer, [note for note in heard if note.code != "results-inconsistent"]


def warned(heard):
    return [note.code for note in heard if note.is_warning]


# A table; its k; the keys of its recipe; and its unit, values and standard uncertainties.
PLAIN, IN_CELL = "value = 2\nu = 3", "value = 2\nexpanded_u = 2\nk = {k}"
IN_COLUMNS = "value = { column = 2, unit_column = 3 }\nu = { column = 4, unit_column = 5 }"
TABLES = [
    ("symbol-volume", None, PLAIN, "mL", [100.01, 100.03], [0.02, 0.02]),
    ("symbol-mass", None, PLAIN, "g", [100.001, 100.003], [0.002, 0.002]),
    ("header-100-g", None, PLAIN, None, [0.12, 0.15, 0.1], [0.05, 0.05, 0.1]),
    ("header-error", None, PLAIN, None, [0.12, -0.03, 0.1], [0.05, 0.05, 0.1]),
    ("lab,Correction / g,u / mg|A,0.1,20|B,0.2,30", None, PLAIN, "g", [0.1, 0.2], [0.02, 0.03]),
    ("lab,Gain A / W,u / (mA/W)|A,0.5,1|B,0.6,2", None, PLAIN, "A/W", [0.5, 0.6], [1e-3, 2e-3]),
    (
        "lab;Результат, г;Стандартная неопределённость, мг|A;12,4;30|B;12,42;40",
        *(None, PLAIN, "g", [12.4, 12.42], [0.03, 0.04]),
    ),
    ("unit-mol-percent", None, PLAIN, "mol%", [20, 20.1], [0.1, 0.1]),
    ("unit-rh-percent", None, IN_COLUMNS, "%rh", [30, 30.6], [0.5, 0.5]),
    ("unit-rh-case", None, PLAIN, "%rh", [30, 30.6], [0.5, 0.5]),
    ("unit-mPas", None, PLAIN, "mPas", [50, 50.3], [0.2, 0.2]),
    ("unit-mNm", None, PLAIN, "N·m", [5, 5.003], [0.002, 0.002]),
    ("lab,x / carat,u / mg|A,120,100|B,121,50", None, PLAIN, "carat", [120, 121], [0.5, 0.25]),
    ("lab,x / ppm,u / ppb|A,12,100|B,13,50", None, PLAIN, "ppm", [12, 13], [0.1, 0.05]),
    ("lab,x / HRC,u / HRC|A,45.1,0.3|B,45.2,0.4", None, PLAIN, "HRC", [45.1, 45.2], [0.3, 0.4]),
    ("lab,x / NTU,u / %|A,45,1|B,46,2", None, PLAIN, "NTU", [45, 46], [0.45, 0.92]),
    ("lab,x,u|A,30.0 %rh,0.5|B,31.0 %RH,0.6", None, PLAIN, "%rh", [30, 31], [0.5, 0.6]),
    ("percent-in-cell", 1, IN_CELL, "mg", [23, 25, 26], [2.3, 2, 1.3]),
    ("percent-in-first-cell", 1, IN_CELL, "mg", [23, 25, 26], [2.3, 2, 1.3]),
    ("lab,x / (mg/kg)|A,23 ± 10 %|B,25 ± 8", 2, IN_CELL, "mg/kg", [23, 25], [1.15, 4]),
    ("lab,x|A,23 mg ± 10 %|B,24 mg ± 500 µg", 1, IN_CELL, "mg", [23, 24], [2.3, 0.5]),
    ("asymmetric-cell", 2, IN_CELL, None, [10.2, 10.1, 10.4], [0.1, 0.1, 0.1]),
    ("lab;x|A;1,2 +0,3 −0,1|B;1,1 (-0,4/+0,2)", 1, IN_CELL, None, [1.2, 1.1], [0.2, 0.3]),
    (
        "Lab,x_lab,U_lab,k_lab|A,1,1,2|B,2,3,3",
        *(None, 'value = 2\nexpanded_u = 3\nk = "k_lab"', None, [1, 2], [0.5, 1]),
    ),
]
OTHERS = {
    "limit": ("less-than", PLAIN),
    "first-limit": ("lab,x,u|A,< LOD,|B,12,1|C,13,1|D,>100,5", PLAIN),
    "boxes": ("ballot-boxes", f"{PLAIN}\ninclude = 4"),
    "dof": ("lab,x,u,dof_lab|A,1,1,>100|B,2,1,≥ 5", f"{PLAIN}\ndof = {{ column = 4 }}"),
    "lost": ("lab,x,u|A,10.1,0.1|B,10.2,0.1|The lab of the far north,10.3 or so,0.1 or so", PLAIN),
}


@pytest.fixture(scope="module")
def ingested(tmp_path_factory):
    """A store with a comparison for each table, and what its ingest said."""
    root = tmp_path_factory.mktemp("meaning")
    recipes = {
        f"T{n}": (source, keys.replace("{k}", str(k)), unit)
        for n, (source, k, keys, unit, *_) in enumerate(TABLES)
    }
    recipes |= {name: (source, keys, None) for name, (source, keys) in OTHERS.items()}
    for name, (source, keys, unit) in recipes.items():
        folder = root / "recipes" / name
        folder.mkdir(parents=True)
        (folder / f"{name}.csv").write_bytes(content(source))
        (folder / "comparison.toml").write_text(
            f'identifier = "{name}"\nunit = "{unit or 1}"\n'
            f'[[results]]\nfile = "{name}.csv"\nlab = 1\n{keys}\n',
            "utf-8",
        )
    store, heard = kcdb.Store(root / "store"), []
    with notes.listening(heard.append):
        store.ingest(root / "recipes")
    store.recompute()
    return store, heard


def stored(store, name, columns):
    return store.sql(
        f"SELECT {columns} FROM result WHERE comparison = '{name}' ORDER BY source_row"
    )


@pytest.mark.parametrize("number", range(len(TABLES)), ids=[table[0] for table in TABLES])
def test_a_table_is_read_rightly_and_without_a_warning(number, ingested):
    source, k, _, unit, values, sizes = TABLES[number]
    answer, heard = evaluated(source, k=k)
    assert (set(answer["unit"]), warned(heard)) == ({unit}, [])
    store, said = ingested
    assert not [note for note in said if f"T{number}.csv" in note]
    for frame in (answer["value", "value_u"], stored(store, f"T{number}", "value, u")):
        assert [column.to_list() for column in frame] == [
            pytest.approx(values),
            pytest.approx(sizes),
        ]


def test_two_sides_in_a_cell_are_those_of_two_columns(ingested):
    columns = "lab,x,Uneg,Upos|A,10.2,0.1,0.3|B,10.1,0.2,|C,10.4,0.2,"
    assert evaluated("asymmetric-cell", k=2)[0].equals(evaluated(columns, k=2)[0])
    number = [table[0] for table in TABLES].index("asymmetric-cell")
    sides = stored(ingested[0], f"T{number}", "expanded_u_neg, expanded_u_pos")
    assert sides.rows() == [(0.1, 0.3), (None, None), (None, None)]


@pytest.mark.parametrize(
    ("name", "reference", "warnings"),
    [
        ("limit", (4 * 12.1 + 4 * 12.5 + 11.9) / 9, ["limit-left-out"]),
        ("first-limit", 12.5, ["limit-left-out"] * 2),
        ("boxes", 10.2, []),
        ("lost", 10.15, ["numbers-unread"]),
    ],
)
def test_what_is_left_out_of_the_reference_value(name, reference, warnings, ingested):
    answer, heard = evaluated(OTHERS[name][0])
    assert (answer["reference"][0], warned(heard)) == (pytest.approx(reference), warnings)
    store, said = ingested
    assert store.doe(name)["d"].to_list() == pytest.approx(answer["d"].to_list())
    assert warned(note for note in said if re.search(rf"(?<!-){name}\.csv", note)) == warnings


def test_a_lower_bound_of_the_dof_counts_as_it_stands(ingested):
    frame = read_results(content(OTHERS["dof"][0]), name="r.csv").frame
    assert frame["dof"].to_list() == stored(ingested[0], "dof", "dof")["dof"].to_list() == [100, 5]


def test_one_point_in_two_units_under_a_symbol():
    answer, _ = evaluated("symbol-point")
    assert answer["reference"].to_list() == pytest.approx([0.315] * 4)
    assert not answer["equivalent"].any()


@pytest.mark.parametrize(
    ("source", "code", "flags", "u"),
    [
        ("unit-ppt", "ambiguous-unit", ["--unit", "pptv"], 4),
        ("lab,x / ppt,u / ppb|A,520,0.004|B,523,0.004", "ambiguous-unit", ["--unit", "pptv"], 4),
        ("lab,x / mol%,u / %|A,40,1|B,41,1", "fraction-or-difference", ["--u-unit", "% abs"], 1),
        ("lab,x / mol%,u / %|A,40,1|B,41,1", "fraction-or-difference", ["--u-unit", "% rel"], 0.4),
        ("lab,x (k=1)|A,23 ± 10 %|B,25 ± 8 %", "fraction-or-difference", ["--u-unit=% rel"], 2.3),
        ("lab,x (k=1)|A,23 ± 10 %|B,25 ± 8 %", "fraction-or-difference", ["--u-unit=% abs"], 10),
        (
            "lab;value, 克;standard uncertainty, 毫克|A;4;1|B;5;1",
            "unknown-units-differ",
            ["--unit=g", "--u-unit=mg"],
            1e-3,
        ),
        ("lab,x / g,u / MG|A,4,1|B,5,1", "unknown-units-differ", ["--u-unit", "mg"], 0.001),
    ],
)
def test_one_flag_answers_the_question(source, code, flags, u, tmp_path):
    with pytest.raises(kcdb.InputError) as caught:
        evaluated(source)
    assert caught.value.code == code
    path = tmp_path / "r.csv"
    path.write_bytes(content(source))
    assert flags[0].partition("=")[0] in run("evaluate", path).stderr
    assert rows("evaluate", path, *flags)[0]["value_u"] == pytest.approx(u)


def test_a_unit_that_is_given_against_the_table_draws_a_warning():
    text = "lab,x,u,unit|A,1,1,g|B,2,1,g"
    assert warned(evaluated(text, unit="mg")[1]) == ["unit-against-column"]
    assert warned(evaluated("symbol-mass", u_unit="g")[1]) == ["unit-against-header"]


def test_the_reference_uncertainty_outranks_that_of_preparation():
    answer, heard = evaluated("gas-two-uncertainties")
    assert answer["en"][0] == pytest.approx(0.2 / (2 * math.hypot(0.1, 0.05)))
    (said,) = [note for note in heard if note.code == "other-uncertainties"]
    assert re.search("u_ref.* are used, and not .*u_prep", said)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("lab,x,u,u_tot|A,10,0.1,0.5|B,10.2,0.1,0.4", "larger-uncertainty-unused"),
        ("lab,x,Standard error,U (k=2)|A,10,0.01,0.5|B,10.2,0.01,0.4", "larger-uncertainty-unused"),
        ("lab,x,u_A,u_B,u_c|A,10,0.3,0.4,0.5|B,10.2,0.3,0.4,0.5", "other-uncertainties"),
        ("lab,x / g,u / g,U / mg|A,10,0.1,200|B,10.2,0.1,200", "other-uncertainties"),
        ("lab,Mass,Correction,u|A,100.1,0.1,0.02|B,100.2,0.2,0.02", "other-column-of-values"),
    ],
)
def test_a_column_that_was_passed_over_is_named(text, code):
    assert [note.code for note in evaluated(text)[1] if note.code != "columns-inferred"] == [code]


def test_each_uncertainty_may_have_its_column_of_k():
    answer, _ = evaluated("Lab,x_ref,U_ref,k_ref,x_lab,U_lab,k_lab|A,1,6,2,2,10,2.5|B,2,3,3,2,3,2")
    assert answer["expanded_u"][0] == pytest.approx(2 * math.hypot(3, 4))


@pytest.mark.parametrize(
    "header", ["Valor de referencia,u(ref)", "Bezugswert,u_ref", "x_pt,u(x_pt)"]
)
def test_reference_values_in_other_words(header):
    answer, _ = evaluated(f"Lab,Masa,u,{header}|A,30.1,0.4,30,0.3|B,31.5,0.4,31,0.3")
    assert answer["d", "expanded_u"].rows() == [pytest.approx((0.1, 1)), pytest.approx((0.5, 1))]


@pytest.mark.parametrize(
    ("source", "kind"),
    [
        ("deviation-from-nominal", "results"),
        ("Lab,Deviation from nominal,u|A,-4,10|B,5,10", "results"),
        ("Lab,Deviation / nm,u / nm|A,-140,10|B,-135,10", "results"),
        ("Lab,d / mm,u / µm|A,10.0021,1|B,10.0026,1", "results"),
        ("Lab,Deviation / nm,u / nm|A,-4,10|B,5,10", "degrees"),
        ("Lab,Deviation from KCRV,u|A,-140,10|B,-135,10", "degrees"),
    ],
)
def test_a_deviation_is_a_doe_only_from_the_reference_value(source, kind):
    (grid,) = read_tables(content(source), "r.csv")
    assert [block.kind for block in describe_all(grid)] == [kind]


def test_a_draft_of_deviations_from_nominal_gives_a_reference_value(tmp_path):
    folder, store = tmp_path / "K1", kcdb.Store(tmp_path / "store")
    run("draft", CASES / "meaning" / "deviation-from-nominal.csv", "--out", folder)
    recipe = folder / "comparison.toml"
    recipe.write_text(recipe.read_text("utf-8").replace("CONFIRM", ""), "utf-8")
    store.ingest(folder)
    store.recompute()
    degrees = store.sql("SELECT d, equivalent FROM doe ORDER BY lab")
    assert degrees["d"][0] == pytest.approx(-140 + 140.21, abs=0.005)
    assert degrees["equivalent"].all()


@pytest.mark.parametrize(
    ("below", "count"),
    [
        ("The national lab of Ruritania;10.3;0.1", 1),
        (",10.3 (late),", 1),
        ("Measured at 20.0 °C and 10.1 kPa with the usual method", 0),
        ("Mean of all the labs,about 10.15,", 0),
        ("Received 12.03.2024 and 14.03.2024", 0),
    ],
)
def test_an_unread_row_is_reported_if_it_holds_a_number_like_the_results(below, count):
    _, heard = evaluated(f"lab,x,u|A,10.1,0.1|B,10.2,0.1|{below}")
    assert warned(heard) == ["numbers-unread"] * count


def test_a_row_that_is_commented_out_draws_a_warning():
    assert warned(evaluated("lab,x,u|A,1,1|B,2,1|# C,4,1")[1]) == ["remark-excludes-result"]


@pytest.mark.parametrize(
    ("text", "sizes"),
    [("lab,x|A,1|B,2", [None, None]), ("lab,x,U,k|A,1,4,2|B,2,,", [2, None])],
)
def test_a_caller_may_do_without_uncertainties(text, sizes):
    assert read_results(content(text), name="r.csv", needs_u=False).frame["u"].to_list() == sizes
    with pytest.raises(kcdb.InputError):
        read_results(content(text), name="r.csv")


@pytest.mark.parametrize("method", ["dl", "median", "algorithm-a", "bayes-gauss"])
@pytest.mark.parametrize(("source", "count"), [("outlier-deviation", 1), ("outlier-two-labs", 2)])
def test_a_gross_outlier_is_named_under_any_estimator(source, count, method):
    named = [note for note in evaluated(source, method=method)[1] if note.code == "out-of-line"]
    assert len(named) == count
    assert count == 2 or "CEM" in named[0]


def test_results_without_uncertainties_get_z_scores():
    answer, _ = evaluated("no-uncertainties", method="algorithm-a")
    last = answer.filter(lab="F").row(0, named=True)
    assert (last["reference"], last["robust_sd"]) == pytest.approx((10.19, 0.29), abs=0.005)
    assert last["z"] == pytest.approx(4.5, abs=0.05)
    assert not any(answer["value_u", "expanded_u", "en", "equivalent", "chi2"].count().row(0))
    values = answer["value"].to_list()
    mean, _ = evaluated("no-uncertainties", method="mean")
    assert mean["reference_u"][0] == pytest.approx(statistics.stdev(values) / len(values) ** 0.5)
    assert mean["z"].to_list() == pytest.approx(zscore(values, ddof=1))
    median, _ = evaluated("no-uncertainties", method="median")
    assert median["reference"][0] == pytest.approx(statistics.median(values))
    assert "algorithm-a" in run("evaluate", CASES / "meaning" / "no-uncertainties.csv").stderr


def test_a_lab_without_an_uncertainty_leaves_the_others_their_en():
    answer, _ = evaluated("lab,x,u|A,1,0.5|B,2,|C,4,0.5|D,3,0.5", method="mad-median")
    assert answer["en"].is_null().to_list() == [False, True, False, False]
    assert answer["z"].to_list() == pytest.approx(
        [d / 1.4826 for d in (-1.5, -0.5, 1.5, 0.5)], 1e-4
    )


@pytest.mark.parametrize(
    "source",
    [
        "lab,point,x / µg,u,dof,include|A,1 kg,1,0.1,4,yes|B,1 kg,1.3,0.2,9,yes|C,1 kg,1.1,0.3,,no",
        "Lab,x,u,x_ref,u_ref|A,30.1,0.4,30,0.3|B,31.5,0.4,31,0.2",
    ],
)
def test_the_csv_of_an_evaluation_reads_back(source, tmp_path):
    path = tmp_path / "r.csv"
    path.write_bytes(content(source))
    written = run("evaluate", path, "--format", "csv").stdout
    again, heard = evaluated(written.replace("\n", "|"))
    assert again.equals(evaluated(source)[0])
    assert not warned(heard)
    every = run("evaluate", path, "--format", "csv", "--method", "all").stdout
    with pytest.raises(kcdb.InputError, match="several methods"):
        evaluated(every.replace("\n", "|"))


def test_the_csv_of_stored_does_reads_back(ingested):
    written = run("--store", ingested[0].path, "doe", "T0", "--format", "csv").stdout
    frame = read_results(written.encode(), name="r.csv").frame
    assert frame["value", "u"].rows() == ingested[0].doe("T0")["d", "u"].rows()


@pytest.mark.parametrize("name", ["spanish-column.md", "spanish-table.md"])
def test_a_draft_keeps_the_assigned_values_of_a_table_for_each_lab(name, tmp_path):
    folder, store = tmp_path / "K1", kcdb.Store(tmp_path / "store")
    run("draft", CASES / "meaning" / name, "--out", folder)
    recipe = folder / "comparison.toml"
    recipe.write_text(recipe.read_text("utf-8").replace("CONFIRM", ""), "utf-8")
    (identifier,) = store.ingest(folder)["comparison"]
    degrees = store.doe(identifier)
    assert degrees.filter(lab="CEM")["d", "expanded_u"].row(0) == pytest.approx((0.3, 0.204), 1e-3)
    assert not degrees["equivalent"].any()
