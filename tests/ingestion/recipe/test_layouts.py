"""One comparison, laid out and labelled in many ways, gives one result."""

import pytest

import kcdb

EXPECTED = [("1 kHz", "A", 10.1, 0.2), ("1 kHz", "B", 10.3, 0.4)]
EXPECTED += [("2 kHz", "A", 20.1, 0.2), ("2 kHz", "B", 20.5, 0.3)]

LAYOUTS = {
    "long, with a title, a row of units and a note": (
        "Table 1\n\nf;NMI;x;U\nkHz;;V;V\n"
        "1;A*;10,1;0,4\n1;B;10,3;0,8\n\n2;A;20,1;0,4\n2;B;20,5;0,6\n* Pilot",
        'point = "F"\nlab = "nmi"\nvalue = "x"\nexpanded_u = "U"\nk = 2',
    ),
    "other units, and k for each lab": (
        "f / kHz,lab,x / mV,U / µV,k\n1,A,10100,400000,2\n1,B,10300,1200000,3\n"
        "2,A,20100,400000,2\n2,B,20500,900000,3",
        'point = 1\nlab = 2\nvalue = 3\nexpanded_u = 4\nk = "k"',
    ),
    "a group of columns for each lab": (
        "f / kHz,A,,B,\n,x,u,x,u\n1,10.1,0.2,10.3,0.4\n2,20.1,0.2,20.5,0.3",
        "repeat = 2\npoint = 1\nlab = { row = 1, from_column = 2 }\nvalue = 2\nu = 3",
    ),
    "a column for each point, uncertainties in brackets": (
        "lab,1 kHz,2 kHz\nA,10.1(2),20.1(2)\nB,10.3(4),20.5(3)",
        "repeat = 1\nlab = 1\npoint = { row = 1, from_column = 2 }\nvalue = 2\nu = 2",
    ),
    "a block for each lab": (
        "A,,\nf / kHz,x,u\n1,10.1,0.2\n2,20.1,0.2\n\nB,,\nf / kHz,x,u\n1,10.3,0.4\n2,20.5,0.3",
        'blocks = true\nlab = { row = 1 }\npoint = 1\nvalue = "x"\nu = "u"',
    ),
    "merged cells, and a lab without a result": (
        "f,lab,x,u\n1 kHz,A,10.1,0.2\n,B,10.3,0.4\n,C,---,---\n2 kHz,A,20.1,0.2\n,B,20.5,0.3",
        "fill_down = true\npoint = 1\nlab = 2\nvalue = 3\nu = 4",
    ),
    "a row of means, and headers in other spacing and case": (
        "F/kHz,Lab,X （V）,u\n1,A,10.1,0.2\n1,B,10.3,0.4\n1,Weighted mean,10.14,0.18\n"
        "2,A,20.1,0.2\n2,B,20.5,0.3\n2,KCRV,20.2,0.17",
        'point = "f / kHz"\nlab = "lab"\nvalue = "x (V)"\nu = "u"',
    ),
    "two halves side by side": (
        "lab,f / kHz,x,u,lab,f / kHz,x,u\nA,1,10.1,0.2,A,2,20.1,0.2\nB,1,10.3,0.4,B,2,20.5,0.3",
        "repeat = 4\nrepeat_from = 1\nlab = 1\npoint = 2\nvalue = 3\nu = 4",
    ),
}


def read(store, folder, table, keys, unit="V"):
    (folder / "table.csv").write_text(table, "utf-8")
    recipe = f'identifier = "X-K1"\nunit = "{unit}"\n[[results]]\nfile = "table.csv"\n{keys}\n'
    (folder / "comparison.toml").write_text(recipe, "utf-8")
    return store.preview(folder / "comparison.toml")["point", "lab", "value", "u"].rows()


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(store, tmp_path, name):
    assert read(store, tmp_path, *LAYOUTS[name]) == [pytest.approx(row) for row in EXPECTED]


def test_celsius_values_shift_and_their_uncertainties_do_not(store, tmp_path):
    rows = read(store, tmp_path, "lab,t / °C,u / mK\nA,20.5,3", "lab = 1\nvalue = 2\nu = 3", "K")
    assert rows == [pytest.approx(("", "A", 293.65, 0.003))]


def test_a_percentage_of_a_pure_number_must_be_settled(store, tmp_path):
    table, keys = "lab,w / (mg/kg),u / %\nA,50.0,2.0", "lab = 1\nvalue = 2\n"
    with pytest.raises(kcdb.InputError, match="relative = true"):
        read(store, tmp_path, table, keys + "u = 3", "mg/kg")
    rows = read(store, tmp_path, table, keys + "u = { column = 3, relative = true }", "mg/kg")
    assert rows == [pytest.approx(("", "A", 50, 1))]


def test_points_may_be_names(store, tmp_path):
    table = "analyte,lab,x,u\nLead,A,1.5,0.1\nZinc,A,2.5,0.2"
    rows = read(store, tmp_path, table, "point = 1\nlab = 2\nvalue = 3\nu = 4", "mg/kg")
    assert rows == [("Lead", "A", 1.5, 0.1), ("Zinc", "A", 2.5, 0.2)]


def test_a_header_with_capital_u_is_not_taken_for_small_u(store, tmp_path):
    with pytest.raises(kcdb.InputError, match="no column headed 'u / V'"):
        read(store, tmp_path, "lab,x,U / V\nA,1.5,0.1", 'lab = 1\nvalue = 2\nu = "u / V"')
