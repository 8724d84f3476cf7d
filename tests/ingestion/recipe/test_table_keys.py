"""The keys of a results table, through a real store."""

import math

import pytest

import kcdb
from helpers import CASES
from kcdb import notes
from kcdb.messages import COMMAND_LINE, spelling

PLAIN = "lab = 1\nvalue = 2\nu = 3"


def write(folder, table, keys, *, top='unit = "g"', kind="results", name="t.csv"):
    """Write a recipe for a table with "|" for line ends."""
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(table.replace("|", "\n") if name == "t.csv" else table, "utf-8")
    recipe = f'identifier = "X"\n{top}\n[[{kind}]]\nfile = "{name}"\n{keys}\n'
    (folder / "comparison.toml").write_text(recipe, "utf-8")
    return folder


def heard(call, *arguments):
    """Return what a call returns, and its notes by code."""
    said = []
    with notes.listening(said.append):
        return call(*arguments), {note.code: note for note in said}


@pytest.fixture
def preview(store, tmp_path):
    return lambda *parts, **options: heard(store.preview, write(tmp_path / "x", *parts, **options))


def refusal(call, *parts, **options):
    with pytest.raises(kcdb.InputError) as caught:
        call(*parts, **options)
    return str(caught.value)


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    store, said = kcdb.Store(tmp_path_factory.mktemp("cases")), []
    names = ["k-quoted", "nested-unit", "same-unit-u", "zero-u", "temperature-difference"]
    with notes.listening(said.append), pytest.MonkeyPatch.context() as patch:
        patch.delenv("KCDB_DATABASE_URL", raising=False)
        store.ingest(*(CASES / "recipes" / name for name in names))
    return store, said


def test_the_cases_that_a_release_got_wrong(cases):
    store, said = cases
    assert store.results("TEST.M-K1")["lab", "u"].rows() == [("A", 0.05), ("B", 0.06), ("C", 0.04)]
    assert store.results("SMALL-2")["value"].to_list() == [0.129, 0.1292, 0.1291]
    assert store.results("SMALL-4")["value", "u"].row(0) == pytest.approx((4850, 25))
    assert store.doe("SMALL-6")["d", "expanded_u"].row(1) == pytest.approx((0.02, 0.02))
    assert store.results("TC")["value"].to_list() == [0.0001, 0.0002, -0.0001]
    assert [note.code for note in said if note.is_warning] == ["zero-uncertainty"]


def test_a_percentage_of_a_level_is_questioned(store):
    assert "power or an amplitude" in refusal(store.preview, CASES / "recipes" / "decibel")


def test_a_cell_of_a_result_is_never_taken_for_a_header(preview):
    table = "lab,value,u|A,2,1|B,3,1|C,4,1"
    assert "is not a header" in refusal(preview, table, 'lab = "lab"\nvalue = "2"\nu = "u"')
    assert "is not a header" in refusal(preview, table, 'lab = "A"\nvalue = 2\nu = 3')
    rows, _ = preview("Title|lab,100,200|A,2,1", 'lab = "lab"\nvalue = "100"\nu = "200"')
    assert rows["lab", "value"].rows() == [("A", 2)]


@pytest.mark.parametrize(
    "more", ["", '[link]\nto = "Y"\nlabs = ["B"]\n[reference]\nexclude = ["B"]']
)
def test_zero_is_refused_where_it_would_be_a_weight(preview, more):
    assert "above zero" in refusal(preview, "lab,x,u|A,1,1|B,2,0.00|C,1,1", f"{PLAIN}\n{more}")


def test_asymmetric_intervals_and_own_references_are_stored(either_store, tmp_path):
    keys = "lab = 1\nvalue = 2\nexpanded_u_neg = 3\nexpanded_u_pos = 4\nk = 2"
    table = "lab,D / g,Uneg / mg,Upos / mg|A,-0.3,200,600|B,0.1,500,|C,0.2,-100,+300"
    either_store.ingest(write(tmp_path / "a", table, keys, kind="degrees"))
    columns = "u, expanded_u_neg, expanded_u_pos, u_text, u_pos_text"
    assert either_store.sql(f"SELECT {columns} FROM result ORDER BY source_row").rows() == [
        pytest.approx((0.2, 0.2, 0.6, "200", "600")),
        pytest.approx((0.25, None, None, "500", "")),
        pytest.approx((0.1, 0.1, 0.3, "-100", "+300")),
    ]
    table = "lab,x,u,x_ref / mg,U_ref / %|A,10.2,0.4,10000,6|B,9.9,1.2,12500,10"
    keys = f"{PLAIN}\nreference = 4\nreference_expanded_u = 5\nreference_k = 2"
    either_store.ingest(write(tmp_path / "b", table, keys))
    assert either_store.doe("X")["d", "expanded_u"].rows() == [
        pytest.approx((0.2, 2 * math.hypot(0.4, 0.3))),
        pytest.approx((-2.6, 2 * math.hypot(1.2, 0.625))),
    ]


def test_dates_tell_repeats_apart_and_labs_may_have_different_artefacts(preview):
    table = "lab,x,u,artefact,date|P,1,1,a,2020-01-01|B,2,1,a,2020-02-01|P,3,1,a,2020-03-01"
    table += "|P,4,1,b,2020-03-01|C,5,1,b,2020-04-01"
    keys = f'{PLAIN}\nartefact = "artefact"\ndate = 5\n'
    rows, said = preview(table, keys + '[reference]\nmethod = "network"')
    assert sorted(rows["artefact", "lab", "run", "value"].rows()) == [
        ("a", "B", "", 2),
        ("a", "P", "", 1),
        ("a", "P", "2", 3),
        ("b", "C", "", 5),
        ("b", "P", "", 4),
    ]
    assert not said
    assert "lab-counts-twice" in preview(table, keys)[1]
    assert "duplicate" in refusal(preview, table.replace("3,1,a,2020-03", "3,1,a,2020-01"), keys)


def test_printed_does_may_list_a_lab_twice_and_should_have_signs(preview):
    rows, said = preview("lab,D,u|A,1,1|B,2,1|A,3,1|C,0,1", PLAIN, kind="degrees")
    assert sorted(rows["lab", "run"].rows()) == [("A", ""), ("A", "2"), ("B", ""), ("C", "")]
    assert said.keys() == {"lab-counts-twice", "no-negative-doe"}
    assert not preview("lab,D,u|A,1,1|B,-2,1|C,3,1", PLAIN, kind="degrees")[1]


def test_one_block_reads_a_table_for_each_lab_with_units_by_point(preview):
    text = (CASES / "reading" / "table-per-lab.md").read_text("utf-8")
    keys = 'table = [3, 1]\nlab = { text = ["CCC", "AAA"] }\npoint = 1\nvalue = 2\nu = 3\n'
    keys += 'units = { "CO_*" = "µmol/mol" }'
    rows, _ = preview(text, keys, top='unit = "nmol/mol"', name="t.md")
    assert sorted(rows.filter(lab="AAA")["point", "value", "u"].rows()) == [
        ("CO_1", 5040, 150),
        ("NO_1", 99.6, 2.3),
        ("O3_1", 62.8, 1.1),
    ]
    assert rows.filter(lab="CCC", point="O3_1")["value"].item() == 65
    assert (
        "units-for-no-point"
        in preview(text, keys.replace("CO_", "CO2"), top='unit = "nmol/mol"', name="t.md")[1]
    )


def test_a_turned_table_keeps_its_cells(store, tmp_path):
    store.ingest(
        write(
            tmp_path / "x",
            "Title|lab,A,B|x,1.5,2.5|u,1,2",
            "transpose = true\nlab = 2\nvalue = 3\nu = 4",
        )
    )
    cells = store.sql("SELECT value, source_row, value_column FROM result ORDER BY value")
    assert cells.rows() == [(1.5, 3, 2), (2.5, 3, 3)]


def test_further_keys(preview):
    table = "lab,x,U,k,outlier,f / Hz,range|A,1,6,3,,50,low|B,2,6,,x,50,low|A,3,6,3,,50,high"
    keys = "lab = 1\nvalue = 2\nexpanded_u = 3\nk = { column = 4, default = 2 }\nexclude = 5"
    keys += "\npoint = [6, 7]"
    assert sorted(preview(table, keys)[0]["point", "lab", "u", "in_reference"].rows()) == [
        ("50 Hz, high", "A", 2, True),
        ("50 Hz, low", "A", 2, True),
        ("50 Hz, low", "B", 3, False),
    ]


def test_subtract_keeps_digits(preview):
    table = "lab,f,u|A,429228004229873.02,2e-17|B,429228004229872.97,2e-17"
    keys = 'lab = 1\nu = { column = 3, unit = "1" }\nvalue = '
    assert "digits-lost" in preview(table, keys + "2", top='unit = "Hz"')[1]
    rows, said = preview(
        table, keys + '{ column = 2, subtract = "429228004229873" }', top='unit = "Hz"'
    )
    assert (rows["value"].to_list(), said) == ([0.02, -0.03], {})
    assert rows["u"][0] == pytest.approx(0.00858456)


def test_every_row_that_is_left_out_is_counted(preview):
    table = "lab,x,u|N,n.a.,n.a.|A,1,1|B,---,---|C,2,1|D,4,1|Mean,2,1|E,3,1|Note: see the text"
    rows, said = preview(table, f'{PLAIN}\nskip = ["C"]')
    assert sorted(rows["lab"]) == ["A", "D", "E"]
    assert (said["rows-left-out"].fields["count"], said["summary-row"].is_warning) == (3, True)
    assert (
        "row 8 (E: outside rows)" in preview(table, f"{PLAIN}\nrows = [3, 7]")[1]["rows-left-out"]
    )


def test_what_evaluate_takes_or_refuses_a_recipe_does_too(preview):
    table = "lab,x,u,dof,include|Aᵃ,1,1,large,ja|# checked|lab,x,u,dof,include|B,2,1,5,nein"
    table += "|Note,see text"
    rows, _ = preview(table, f"{PLAIN}\ndof = {{ column = 4 }}\ninclude = 5")
    assert rows["lab", "in_reference"].rows() == [("A", True), ("B", False)]
    keys = "lab = 1\nvalue = { column = 2, unit_column = 4 }\nu = 3"
    table = "lab,x,u,unit|A,1,1,mL|B,1,1,ML|C,1,1,mL"
    assert "row 3, column 4" in refusal(preview, table, keys, top='unit = "mL"')


def test_columns_and_rows_that_have_moved_in_a_document_are_pointed_out(preview):
    text = "lab|x / mg|u / mg|s / mg\n-|-|-|-\nA|1.5|0.2|0.1\nB|1.6|0.3|0.1\nC|1.9|0.4|0.1\n"

    def read(value, u, more=""):
        keys = f'lab = 1  # "lab"\nvalue = {value}  # "x / mg"\nu = {u}  # : "u / mg", standard'
        return preview(text, f"{keys}\n{more}", name="t.md")[1].keys()

    assert not read(2, 3)
    assert '"x / mg", which heads column 2' in refusal(read, 3, 4)
    assert read(2, 4) == {"header-in-other-column"}
    assert read(2, 3, "rows = [3, 4]") == {"result-beside-rows"}
    said = preview(text, "lab = 1\nvalue = 3\nu = 4", name="t.md")[1]
    assert said.keys() == {"value-headed-as-uncertainty"}


def test_advice_names_the_recipes_key_and_no_flag(store, tmp_path, preview):
    with spelling(COMMAND_LINE):
        unclear = refusal(preview, "lab;x;u|A;1.950;1|B;2.013;1", PLAIN)
        folder = write(tmp_path / "x", "", PLAIN)
        (folder / "t.csv").write_bytes("lab,x,u\nВНИИМ,1,1\nБелГИМ,2,1".encode("cp1251"))
        guessed = heard(store.preview, folder)[1]["encoding-guessed"]
    assert "key `decimal`" in unclear
    assert "key `encoding`" in guessed
    assert "--" not in unclear.rpartition("t.csv")[2] + guessed.rpartition("t.csv")[2]


def test_a_doubtful_cell_is_pointed_out_when_a_recipe_uses_it(store, tmp_path):
    folder = write(tmp_path / "x", "", PLAIN, name="t.docx")
    (folder / "t.docx").write_bytes((CASES / "reading" / "struck-digit.docx").read_bytes())
    warnings = [note for note in heard(store.preview, folder)[1].values() if note.is_warning]
    assert any("row 2, column 2" in note for note in warnings)
