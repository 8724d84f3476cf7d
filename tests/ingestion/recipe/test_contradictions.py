"""A recipe is never followed in silence where its table says otherwise."""

import pytest

import kcdb
from helpers import run
from kcdb import notes

MIXED = "Lab,Value,u,Unit\nA,1.2,0.1,g\nB,1300,100,mg\nC,0.0011,0.0002,kg\n"
PLAIN = "value = 2\nu = 3"
EXPANDED = "value = 2\nexpanded_u = 3\nk = 2"


def table(header):
    return f"Lab,{header}\nA,120,0.5\nB,121,0.8\n"


def ingested(folder, text, keys):
    """Return the stored results and the warnings."""
    (folder / "t.csv").write_text(text, "utf-8")
    (folder / "comparison.toml").write_text(
        f'identifier = "X"\nunit = "g"\n[[results]]\nfile = "t.csv"\nlab = 1\n{keys}\n', "utf-8"
    )
    store, said = kcdb.Store(folder / "store"), []
    with notes.listening(said.append):
        store.ingest(folder / "comparison.toml")
    rows = store.sql("SELECT point, value, u FROM results ORDER BY lab, point_id")
    return rows, [text for text in said if text.startswith("Warning")]


@pytest.mark.parametrize(
    ("text", "keys", "values", "sizes"),
    [
        (
            MIXED,
            'value = { column = 2, unit_column = "Unit" }\nu = 3',
            [1.2, 1.3, 1.1],
            [0.1, 0.1, 0.2],
        ),
        (
            "Lab,Value,Unit,u,Unit\nA,1.2,g,100,mg\nB,1300,mg,10,%\n",
            "value = { column = 2, unit_column = 3 }\nu = { column = 4, unit_column = 5 }",
            [1.2, 1.3],
            [0.1, 0.13],
        ),
        (
            "Lab,Value,u,Unit\nA,1200,100,mg\nB,1300,200,\nZ,9,9,kg\n",
            'value = { column = 2, unit_column = 4 }\nu = 3\nfill_down = true\nskip = ["Z"]',
            [1.2, 1.3],
            [0.1, 0.2],
        ),
        ("Lab,Value,u,Unit\nA,1.2,0.1,g\nB,1.3,0.2,g\n", PLAIN, [1.2, 1.3], [0.1, 0.2]),
        (
            "Lab,Value,Unit,u / mg\nA,1.2,g,100\nB,1.3,g,200\n",
            "value = 2\nu = 4",
            [1.2, 1.3],
            [0.1, 0.2],
        ),
        ("Lab,Value,u,Unit\nA,1.2,0.1,no. 7\nB,1.3,0.2,no. 7\n", PLAIN, [1.2, 1.3], [0.1, 0.2]),
        (
            table("x,relative u"),
            'value = 2\nu = { column = 3, unit = "%" }',
            [120, 121],
            [0.6, 0.968],
        ),
        (
            "Lab,x,u × 10^3\nA,120,0.5\nB,120.001,0.8\n",
            'value = 2\nu = { column = 3, unit = "mg" }',
            [120, 120.001],
            [5e-4, 8e-4],
        ),
        (table("x,U (k=3)"), EXPANDED + "\nuse_k = 2", [120, 121], [0.25, 0.4]),
        (table("x,U (k=2)"), "value = 2\nexpanded_u = 3\nk = 1", [120, 121], [0.5, 0.8]),
        (table("x (mean),u (k=2)"), EXPANDED, [120, 121], [0.25, 0.4]),
    ],
)
def test_a_recipe_that_fits_its_table_is_read_without_remark(tmp_path, text, keys, values, sizes):
    rows, warnings = ingested(tmp_path, text, keys)
    assert rows["value"].to_list() == pytest.approx(values)
    assert rows["u"].to_list() == pytest.approx(sizes)
    assert not warnings


def test_points_of_one_number_and_two_units_are_two_points(tmp_path):
    text = "Lab,p,Unit,x,u\nA,1,kPa,1.2,0.1\nA,1,MPa,1.3,0.1\nB,1000,kPa,1.4,0.1\n"
    rows, _ = ingested(tmp_path, text, "point = { column = 2, unit_column = 3 }\nvalue = 4\nu = 5")
    assert rows["point", "value"].rows() == [("1 kPa", 1.2), ("1 MPa", 1.3), ("1 MPa", 1.4)]


def test_each_group_of_columns_has_its_own_unit(tmp_path):
    (tmp_path / "t.csv").write_text("A,,,B,,\nx,u,unit,x,u,unit\n1.2,0.1,g,1300,200,mg\n")
    (tmp_path / "comparison.toml").write_text(
        'identifier = "X"\nunit = "g"\n[[results]]\nfile = "t.csv"\nlab = { row = 1 }\nrepeat = 3\n'
        "value = { column = 1, unit_column = 3 }\nu = 2\n"
    )
    store = kcdb.Store(tmp_path / "store")
    store.ingest(tmp_path / "comparison.toml")
    assert store.results("X")["u"].to_list() == pytest.approx([0.1, 0.2])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (MIXED, PLAIN, r"row 3, column 4: this says mg.*value = \{ column = 2, unit_column = 4 \}"),
        (MIXED.replace("Value,u", "Value / g,u / g"), PLAIN, r"row 3, column 4: this says mg"),
        ("Lab,x / g,u,Unit\nA,1.2,100,mg\n", PLAIN, r"u = \{ column = 3, unit_column = 4 \}"),
        (
            "Lab,x,Unit,u,Unit\nA,1.2,g,100,mg\n",
            "value = { column = 2, unit_column = 3 }\nu = 4",
            r"u = \{ column = 4, unit_column = 5 \}",
        ),
        (
            MIXED.replace(",mg", ","),
            "value = { column = 2, unit_column = 4 }\nu = 3",
            r"row 3, column 4: the unit is missing",
        ),
        (
            MIXED.replace("1300", "1300 g"),
            "value = { column = 2, unit_column = 4 }\nu = 3",
            r"row 3, column 4: this says mg, but its number is in g",
        ),
        (table("x,relative uncertainty"), PLAIN, r"column 3 .* is relative, and states no unit"),
        (table("x / g,u × 10^6"), PLAIN, r"power of ten over column 3"),
        (table("x × 10^3 / g,u / ppm"), PLAIN, r"power of ten over column 2"),
        (table("x,u × 10^6"), 'value = { column = 2, unit = "g" }\nu = 3', r"power of ten"),
        (table("x / g,u x 1000"), PLAIN, r"power of ten over column 3"),
        (table("x / g,u / MG"), PLAIN, r"seem to be in different units"),
        (table("x / g,u / grain"), PLAIN, r"column 3 .* seems to be in grain"),
    ],
)
def test_a_unit_that_would_go_unread_is_refused(tmp_path, text, keys, message):
    with pytest.raises(kcdb.InputError, match=message):
        ingested(tmp_path, text, keys)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (table("x,U (k=2)"), PLAIN, "is headed as an expanded one"),
        (table("x,expanded uncertainty"), PLAIN, "is headed as an expanded one"),
        (table("x,U (k=3)"), EXPANDED, "divided by k = 2, but its header says otherwise"),
        (table("x,standard uncertainty"), EXPANDED, "its header says otherwise"),
        ("Lab,x,U,k\nA,1.2,0.1,2\nB,1.3,0.1,2.57\n", EXPANDED, "write k = { column = 4 }"),
        ("Lab,x,U,t\nA,1.2,0.1,2\n", EXPANDED.replace("k = 2", "k = 4"), "k = { column = 4 }"),
        ("Lab,x,u,include\nA,1.2,0.1,yes\nB,1.3,0.1,no\n", PLAIN, "write include = 4"),
        ("Lab,x,u,outlier\nA,1.2,0.1,\nB,1.3,0.1,x\n", PLAIN, 'column 4 ("outlier") is not read'),
    ],
)
def test_a_recipe_that_contradicts_its_table_gets_a_warning(tmp_path, text, keys, message):
    _, (warning,) = ingested(tmp_path, text, keys)
    assert message in warning


def test_a_draft_reads_a_column_of_units(tmp_path):
    (tmp_path / "t.csv").write_text(MIXED + "D,1.4,0.1,g\n")
    assert run("draft", tmp_path / "t.csv", "--out", tmp_path / "new").returncode == 0
    recipe = tmp_path / "new" / "comparison.toml"
    recipe.write_text(recipe.read_text("utf-8").replace("CONFIRM", ""), "utf-8")
    store = kcdb.Store(tmp_path / "store")
    store.ingest(recipe)
    rows = store.sql("SELECT value, unit FROM results ORDER BY lab")
    assert rows["value"].to_list() == pytest.approx([1.2, 1.3, 1.1, 1.4])
    assert set(rows["unit"]) == {"g"}
