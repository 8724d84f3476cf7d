"""Small reports whose right numbers can be seen at a glance."""

import pytest

import kcdb
from helpers import CATALOG, edit, write_comparison

# The weighted mean is 11.8 with u = 2.4; the DoEs are −1.8 ± 3.6 and 3.2 ± 6.4.
RESULTS = [("A", "10.000", "3.000"), ("B", "15.000", "4.000")]


def stated(values, more=""):
    return f'[[stated]]\nsection = "Text"\n{more}\nvalues = {{ {values} }}\n'


def audited(store, tmp_path, more, results=RESULTS, table=None, **options):
    folder = write_comparison(tmp_path, "X", results, more, **options)
    if table:
        (folder / "printed.tsv").write_text(table, "utf-8")
    store.ingest(folder)
    return store.audit(all=True)


def test_the_tolerance_is_half_a_digit_plus_the_inputs_rounding(store, tmp_path):
    results = [("A", "10.0", "0.50"), ("B", "10.36", "0.50")]
    more = '[reference]\nmethod = "mean"\n' + stated('reference = "10.200 g"')
    (row,) = audited(store, tmp_path, more, results).to_dicts()
    assert row["computed"] == pytest.approx(10.18)
    assert row["tolerance"] == pytest.approx(0.0005 + (0.05 + 0.005) / 2)
    assert row["status"] == "rounding"


@pytest.mark.parametrize(
    ("value", "status", "cause"),
    [
        ('d = "3200 mg"', "agrees", None),
        ('d_ppm = "271186"', "agrees", None),
        ('d = "27.1 %"', "agrees", None),
        ('d = "-3.20 g"', "differs", "sign"),
        ('d = "0.320 g"', "differs", "power_of_ten"),
        ('expanded_u = "3.20 g"', "differs", "u_for_expanded"),
        ('u = "6.40 g"', "differs", "expanded_for_u"),
        ('expanded_u = "8.00 g"', "differs", "result_uncertainty"),
        ('d = "3.30 g"', "differs", None),
        ('link_offset = "1 g"', "not_checkable", None),
        ('first_less_last = "1 g"', "not_checkable", None),
    ],
)
def test_units_and_causes(store, tmp_path, value, status, cause):
    more = stated(value, 'lab = "B"')
    audit_rows = audited(store, tmp_path, more, top='relative_to = "reference"')
    assert audit_rows["status", "cause"].rows() == [(status, cause)]


def test_a_printed_chi2_covers_the_labs_that_the_recipe_names(store, tmp_path):
    # All four have the mean 12.25 and χ² = 20.75. The reference value leaves D out, and has χ² = 2.
    results = [(lab, f"{x}.000", "1.000") for lab, x in zip("ABCD", (10, 11, 12, 16), strict=True)]
    values = 'chi2 = "20.75", dof = "3", chi2_critical = "7.81"'
    more = '[reference]\nexclude = ["D"]\n' + stated(values, 'labs = ["A", "B", "C", "d"]')
    more += stated('chi2 = "2.00"') + stated('chi2 = "2.00"', 'labs = ["A", "B"]')
    audit_rows = audited(store, tmp_path, more, results)
    assert audit_rows["computed"].to_list() == pytest.approx([20.75, 3, 7.815, 2, 0.5], abs=0.001)
    assert audit_rows["status"].to_list() == ["agrees"] * 4 + ["differs"]


def test_a_report_may_go_on_with_a_rounded_figure(store, tmp_path):
    more = stated('d = "3 g", expanded_u = "6 g", en = "0.500"', 'lab = "B"')
    more += stated('d = "-2 g", expanded_u = "4 g", en = "-0.500"', 'lab = "A"')
    results = [("A", "10.000", "3.000"), ("B", "15.300", "4.000")]
    audit_rows = audited(store, tmp_path, more, results).filter(quantity="en")
    assert audit_rows["computed"].to_list() == pytest.approx([0.53, -0.53])
    assert audit_rows["status"].to_list() == ["rounding"] * 2


@pytest.mark.parametrize(
    ("sign", "cells", "statuses"),
    [
        ("lab - other_lab", ("-5.0", "5.0"), ["agrees", "agrees"]),
        ("other_lab - lab", ("5.0", "-5.0"), ["agrees", "agrees"]),
        ("lab - other_lab", ("-5.0", "-5.0"), ["differs", "agrees"]),
    ],
)
def test_a_matrix_in_either_sign_convention(store, tmp_path, sign, cells, statuses):
    more = (
        '[[published]]\nfile = "printed.tsv"\nrepeat = 1\nlab = 1\nvalues.pair_d = 2\n'
        f'other_lab = {{ row = 1, from_column = 2 }}\nsign = "{sign}"\n'
    )
    table = "i\tA\tB\nA\t\t{}\nB\t{}\t\n".format(*cells)
    assert audited(store, tmp_path, more, table=table)["status"].to_list() == statuses


def test_a_cell_with_its_uncertainty(store, tmp_path):
    more = '[[published]]\nfile = "printed.tsv"\nlab = 1\nvalues = { d = 2, expanded_u = 2 }\n'
    audit_rows = audited(store, tmp_path, more, table="lab\tDoE\nA\t(-1.8 ± 3.6) g\nB\t3.2(64)\n")
    assert audit_rows["printed"].to_list() == [-1.8, 3.2, 3.6, 6.4]
    assert set(audit_rows["status"]) == {"agrees"}


def test_a_link_that_waits_gives_the_reason_and_no_false_finding(store):
    store.ingest(CATALOG / "apmp-m-ff-k4")
    audit_rows = store.audit(all=True).filter(table="Table 8")
    assert audit_rows["status", "note"].unique().rows() == [
        ("not_checkable", "Its link waits for CCM.FF-K4.")
    ]
    assert store.audit().is_empty()


def test_a_store_without_published_values_says_so(store, tmp_path, caplog):
    assert audited(store, tmp_path, "").is_empty()
    assert store.audit_summary("X").tables.is_empty()
    assert "has no published values" in caplog.text


def test_a_cell_altered_in_its_file_is_found_there(store, catalog):
    edit(catalog / "euromet-881" / "table2b.tsv", "0,000054\t27,7", "0,000045\t27,7")
    store.ingest(catalog / "euromet-881")
    audit_rows = store.audit().filter(table="Table 2b")
    assert audit_rows["lab", "point", "printed", "source_row", "source_column"].rows() == [
        ("CMI", "100 MPa", 0.000045, 6, 8)
    ]


TABLE = '[[published]]\nfile = "printed.tsv"\n'


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (stated('referense = "1 g"'), "no quantity 'referense'. Did you mean reference"),
        (stated('reference = "11.8"'), r"stated\[1\].values.reference: '11.8' has no unit"),
        (stated('reference = "11.8 mL"'), "mL cannot be converted to g"),
        (stated('d = "1 g"'), "d belongs to a lab"),
        (stated('d = "1 g"', 'lab = "C"'), "'C' has no result.*The labs are A, B"),
        (stated('chi2 = "1"', 'point = "1 MPa"'), "no result is at"),
        (stated('chi2 = "1"', 'lacks = "r"'), r"'r' is not under \[unprinted\]"),
        (stated('chi2 = "1"', 'document = "paper"'), r"to \[documents\]"),
        (TABLE + "lab = 1\nvalues.d = 2\n", r"printed.tsv, \w+ 3, column 1: 'Q' has no result"),
        (stated('chi2 = "1"', 'labs = ["A", "Q"]'), r"stated\[1\].labs: 'Q' has no result"),
        (stated('tau = "1 g"', 'labs = ["A", "B"]'), "labs has a meaning only for chi2"),
        (TABLE + "lab = 1\nvalues.pair_d = 2\n", "Give other_lab"),
        (TABLE + "values.chi2 = 3\n", r"printed.tsv, \w+ 3, column 3: .*not a number"),
        (
            TABLE + 'rows = [2, 2]\nlab = 1\nvalues.d = 2\nside_point = true\npoint.text = "0 K"\n',
            "A needs a result and its uncertainty",
        ),
    ],
)
def test_bad_input_names_the_place_and_the_fix(store, tmp_path, more, message):
    with pytest.raises(kcdb.InputError, match=message):
        audited(store, tmp_path, more, table="lab\td\tx\nA\t1.0\t1.0\nQ\t2.0\tabc\n")
