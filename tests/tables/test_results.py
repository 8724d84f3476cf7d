import random
import re

import polars as pl
import pytest

from kcdb import notes
from kcdb.errors import InputError
from kcdb.formats.text.delimited import split_large
from kcdb.messages import COMMAND_LINE, spelling
from kcdb.tables.evaluation_input import read_results, results_from_frame


def read(text, **options):
    """Return the results of a CSV file with "|" for line ends, and all that was said."""
    said = []
    with notes.listening(said.append), spelling(COMMAND_LINE):
        table = read_results(text.replace("|", "\n").encode(), name="r.csv", **options)
    return table.frame, "\n".join(said)


def numbers(text, **options):
    return read(text, **options)[0].select("lab", "value", "u").rows()


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("lab,value,u|A,1.5,0.25|B,-2,0.5", {}),
        ("LAB,VALUE,STANDARD_UNCERTAINTY|A,1.5,0.25|B,-2,0.5", {}),
        ("lab,value,U|A,1.5,0.5|B,-2,1", {"k": 2}),
        ("lab,value,U,k|A,1.5,0.5,2|B,-2,2,4", {}),
        ("lab,value,U,k|A,1.5,0.5,|B,-2,2,4", {"k": 2}),
        ("lab,value,u,k,U|A,1.5,0.25,2,0.5|B,-2,0.5,2,1", {}),
        ("NMI,x_i / mm²,Uncert. k=2|A,1.5,0.5|B,-2,1", {}),
        ("Labor;Messwert;Standardunsicherheit|A*;1,5;0,25|B;−2;0,5", {}),
        ("No.,Institute,Volume (mL),u_A,u_B,u_c|1,A,1.5,0.1,0.2,0.25|2,B,-2,0.3,0.4,0.5", {}),
        ("lab,Result,U|,g,mg|A,1.5,500|B,-2,1000", {"k": 2}),
        ("lab,V / mV,u(V)|A,1.5,0.25|B,-2,0.5", {}),
        ("lab,m / kg,u(g)|A,1.5,250|B,-2,500", {}),
        ("lab,value,u,unit|A,1.5,0.25,g|B,-2000,500,mg", {}),
        ("lab,result|A,1.50(25)|B,-2.0(5)", {}),
        ("lab,Result ± U (k=2)|A,1.5 ± 0.5|B,-2 ± 1", {}),
        ("Results, 2024|Nominal,20||lab,value,u|A,1.5,0.25||B,-2,0.5|Mean,0,1||Note: x, y", {}),
        ("lab,value,U|A,1.5,0.5|B,-2,1||All U are for k = 2.", {}),
        ("lab,value,u|A,1.5,0.25|lab,value,u|B,-2,0.5", {}),
        ("lab,A,B|value,1.5,-2|u,0.25,0.5", {}),
        ("lab,x,u,,lab,x,u|A,1.5,0.25,,B,-2,0.5", {}),
        ("A,1.5,0.25|B,-2,0.5", {"k": 1}),
        ("a,b,c,d|9,A,0.25,1.5|9,B,0.5,-2", {"columns": {"lab": "b", "value": 4, "u": "3"}}),
        ("lab,value,u|A,1.5,0.5|B,-2,1", {"columns": {"expanded_u": "u"}, "k": 2}),
    ],
)
def test_many_layouts_give_the_same_results(text, options):
    assert numbers(text, **options) == [("A", 1.5, 0.25), ("B", -2, 0.5)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lab,value,U|A,1,1", "expanded uncertainty without its coverage factor. Give --k"),
        ("lab,value,uncertainty|A,1,1", "standard or expanded. Give --k 1"),
        ("lab,value,u (95 %)|A,1,1", "--k"),
        ("lab,value|A,1 ± 1", "standard or expanded"),
        ("lab,value,u,k|A,1,1,2", "--u-column 3 or --expanded-u-column 3"),
        ("lab,value,U,k|A,1,1,95", 'row 2, column 4: "95" is not a coverage factor'),
        ("lab,value,u|A,1,1|B,abc,1", 'r.csv, row 3, column 2: "abc"'),
        ("lab,value,u,unit|A,abc,def,mL|B,1,1,mL", 'row 2, column 2: "abc"'),
        ("lab,value,u|A,NaN,1", "row 2, column 2"),
        ("lab,value,u|A,1,", "row 2, column 3: the uncertainty is missing"),
        ("lab,value,u|A,1,-0.1", "above zero"),
        ("lab,value,u|A,1,1e-200", "too large or small"),
        ("lab,value,u|A,1,1|,2,1", "row 3, column 1: the lab is missing"),
        ("lab,value,u|A,1,5,0,2", "beyond the last header"),
        ('lab,value,u|"A,1,1|B,2,1|C,3,1', "quotation mark is not closed"),
        ("lab;value;u|A;1.950;12|B;2.013;15", "--decimal"),
        ("lab,T,V,u|A,20,1,1|B,21,2,1", "--value-column"),
        ("lab,value|A,1", "--u-column or --expanded-u-column"),
        ("value,u|1,1", "--lab-column"),
        ("lab,value,u", "no results"),
        ("lab,value,u,unit|A,1,1,g|B,1,1,mL", "row 3, column 4.*cannot be converted"),
        ("lab,value,u,unit|A,1,1,mL|B,1,1,ML", "cannot be converted"),
        ("lab,x / g,u / mL|A,1,1", "units of one quantity"),
        ("LAB,X / MG,STANDARD UNCERTAINTY / ΜG|A,1,1", "different units"),
        ("lab,x / g,u (×10³)|A,1,1", "could multiply or divide"),
        ("lab,Value (mV),u(V)|A,1,1", "may be in V, or in mV"),
        ("lab,x / mg/kg,u / %|A,1,1", "a fraction of its value or a difference"),
        ("lab,value,u,include|A,1,1,maybe", "neither yes nor no"),
        ("lab,value,u,dof|A,1,1,0", "degrees of freedom"),
        ("lab,value,u|A,1,1|B,1,1||Second|lab,value,u|A,5,1|B,5,1", "a second table"),
    ],
)
def test_refusals_name_the_place_and_the_fix(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        ("lab,value,u|A,559.4,2|B,5641,2|C,557.8,2", {}, 'row 3, column 2: the value of B, "5641"'),
        ("lab,value,u|A,1,0.2|B,1,0.3|C,1,25", {}, "row 4, column 3: the uncertainty of C"),
        ("lab,value,u|A,1,1|B,---,---|C,1,1", {}, '"B" has no result'),
        ("lab,value,u|A,1,1|A,2,1|B,1,1", {}, "A has 2 results (rows 2, 3)"),
        ("lab,value,u|A,1,1", {"k": 2}, "not divided by k"),
        ("lab,value,U (k=2)|A,1,1", {"k": 3}, "states k = 2, but --k 3 is used"),
        ("lab,value,u|A,1,1||lab,D,U(D)|A,0,1", {}, "another table starts here"),
        ("lab,value,u,include|A,1,1,x|B,1,1,", {}, "are read as no"),
    ],
)
def test_warnings(text, options, warning):
    assert re.search(f"Warning: .*{re.escape(warning)}", read(text, **options)[1])


def test_a_plain_file_is_read_without_a_word():
    frame, said = read(
        "point,lab,value,u,unit,include,dof,date|4 MPa,A,1.950,1,mL,true,inf,28/05/2015"
        "|4000 kPa,B,2.013,2,ml,false,4,04/01/2018"
    )
    assert frame[:, :9].rows() == [
        ("4 MPa", "A", 1.95, 1, "mL", True, None, "2015-05-28", 2),
        ("4 MPa", "B", 2.013, 2, "mL", False, 4, "2018-01-04", 3),
    ]
    assert not said


def test_relative_uncertainties_and_points_that_labs_share():
    frame, said = read("NMI,p / MPa,A / mm²,u / ppm|A,1,8.0,10|B,1,8.0,20|A,2,4.0,10|B,2,4.0,20")
    assert frame["point"].to_list() == ["1 MPa", "1 MPa", "2 MPa", "2 MPa"]
    assert frame["u"].to_list() == pytest.approx([8e-5, 16e-5, 4e-5, 8e-5], rel=1e-14)
    assert 'point from column 2 ("p / MPa")' in said


def test_a_point_printed_once_holds_for_the_rows_below():
    frame, _ = read("point,lab,value,u|low,A,1,1|,B,1,1|high,A,9,1|,B,9,1")
    assert frame["point"].to_list() == ["low", "low", "high", "high"]


def test_a_value_column_brings_its_own_uncertainty_and_k():
    text = "lab,first,U,k,second,U,k|A,1,2,2,5,9,3"
    assert numbers(text, columns={"value": "second"}) == [("A", 5, 3)]
    with pytest.raises(InputError, match="Give --expanded-u-column a number"):
        read(text, columns={"value": 2, "expanded_u": "U"})


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ",")])
def test_a_large_file_gives_what_the_general_reader_gives(delimiter, mark):
    rng = random.Random(1)
    truth = [(f"L{n % 7}", rng.gauss(100, 1), rng.uniform(1, 2)) for n in range(5000)]
    lines = [f"p{n // 7};{lab};{x!r};{2 * u!r};2" for n, (lab, x, u) in enumerate(truth)]
    lines[4000:4000] = [";;;;", "p0;Z;---;---;"]
    text = "\r\n".join(["point;lab;value;U;k", *lines, "A note;;;;"])
    text = text.replace(".", mark).replace(";", delimiter)
    assert split_large(text.encode(), "r.csv")
    (fast, said), (general, said_too) = read(text), read(text, encoding="utf-8")
    assert fast.select("lab", "value", "u").rows() == truth
    assert (fast.rows(), said) == (general.rows(), said_too)
    with pytest.raises(InputError, match="row 4502, column 3"):
        read(text.replace(repr(truth[4498][1]).replace(".", mark), "oops"))


def test_frames():
    given = {"lab": ["A", "B"], "value": [1.234, 1e-9], "U": [2, 1], "include": [True, False]}
    for frame in (given, pl.DataFrame(given), pl.DataFrame(given).to_dicts()):
        found = results_from_frame(frame, k=2).frame.select("value", "u", "include")
        assert found.rows() == [(1.234, 1, True), (1e-9, 0.5, False)]
    with pytest.raises(InputError, match="row 2, column 2"):
        results_from_frame({**given, "value": [1, float("nan")]}, k=2)
    with pytest.raises(InputError, match="not a table"):
        results_from_frame({"lab": ["A", "B"], "value": [1, 2, 3]})
