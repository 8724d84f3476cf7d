import pytest

import kcdb


@pytest.mark.parametrize("header", ["u / (% rel.)", "u (rel. %)", "u [%rel]", "u / % relative"])
def test_a_per_cent_that_is_called_relative_stays_a_per_cent(header):
    table = f"lab;value / (cmol/mol);{header}\nA;6.0;0.3\nB;6.01;0.6\n"
    assert kcdb.evaluate(table.encode(), name="r.csv")["value_u"][0] == pytest.approx(0.018)


@pytest.mark.parametrize(("unit", "u_unit"), [("cmol/mol", "%"), ("mg/kg", "ppm")])
def test_a_fraction_of_the_same_size_as_the_value_s_unit_is_not_guessed(unit, u_unit):
    table = f"lab;value / ({unit});u / {u_unit}\nA;6.0;0.3\nB;6.01;0.6\n"
    with pytest.raises(kcdb.InputError, match=r"row 2, column 3.*fraction"):
        kcdb.evaluate(table.encode(), name="r.csv")
