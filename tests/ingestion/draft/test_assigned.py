"""Assigned values, wherever a report prints them, from the draft to the stored DoEs."""

import math

import numpy as np
import pytest

from ingestion.draft.reports import of_labs, table, weighted_degrees

RESULTS = {"AAA": (5.30, 10.30), "BBB": (5.35, 10.32), "CCC": (5.28, 10.25)}
ASSIGNED = {"P1": 5.0, "P2": 10.0}
U_D = math.hypot(0.20, 0.04)


def cells(row, lab, point, value, shift=0):
    assigned = ASSIGNED[point] + shift
    en = (value - ASSIGNED[point]) / U_D
    return row.format(
        lab=lab, p=point, x=f"{value + shift:.2f}", a=f"{assigned:.2f}", en=f"{en:.2f}"
    )


def for_each_lab(header, row, shift=0):
    return "".join(
        table(
            f"Table {n}. Results of laboratory {lab}",
            header,
            *(cells(row, lab, *pair, n * shift) for pair in zip(ASSIGNED, values, strict=True)),
        )
        for n, (lab, values) in enumerate(RESULTS.items(), 1)
    )


def in_one_table(by_lab):
    results = [(lab, *pair) for lab, x in RESULTS.items() for pair in zip(ASSIGNED, x, strict=True)]
    ordered = sorted(results, key=lambda result: result[0 if by_lab else 1])
    rows = (cells("{lab},{p},{x},0.20,{a},0.04,{en}", *result) for result in ordered)
    return table("Table 1", "Lab,Point,Result,U,Assigned value,U(assigned),En", *rows)


def check_degrees(store, path, expanded=U_D):
    (name,) = store.ingest(path)["comparison"]
    found = store.doe(name)["lab", "point", "d", "expanded_u"].rows()
    assert {(lab, point): numbers for lab, point, *numbers in found} == {
        (lab, point): pytest.approx([value - ASSIGNED[point], expanded])
        for lab, values in RESULTS.items()
        for point, value in zip(ASSIGNED, values, strict=True)
    }


REPORTS = {
    "after": for_each_lab(
        "Point,Result,U (k=2),Assigned value,U(assigned) (k=2),En", "{p},{x},0.20,{a},0.04,{en}"
    ),
    "before": for_each_lab("Point,Reference value,U_ref,Lab value,U_lab", "{p},{a},0.04,{x},0.20"),
    "unknown header": for_each_lab("Point,Result,u,Vertailuarvo,u", "{p},{x},0.10,{a},0.02"),
    "unknown caption": for_each_lab("Point,Result,u,En", "{p},{x},0.10,{en}")
    + table("Table 4. Vertailuarvot", "Point,Result,u", "P1,5.00,0.02", "P2,10.00,0.02"),
    "units": for_each_lab("Point,x / g,u / mg,x_ref / g,u_ref / mg", "{p},{x},100,{a},20"),
    "one table": in_one_table(by_lab=True),
}


@pytest.mark.parametrize("name", REPORTS)
def test_assigned_values_that_the_labs_share(confirmed, store, name):
    check_degrees(store, confirmed(REPORTS[name], "pt.md")[0])
    # The assigned value cancels in a pair.
    assert store.equivalence("AAA", "BBB", at="P1")["expanded_u"].item() == pytest.approx(
        0.2 * 2**0.5
    )


def test_each_lab_has_its_own_assigned_values(confirmed, store):
    text = for_each_lab("Point,Result,u,Reference value,u(ref)", "{p},{x},0.10,{a},0.02", shift=1)
    check_degrees(store, confirmed(text, "pt.md")[0])


def test_rows_in_the_order_of_the_points(confirmed, store):
    check_degrees(store, confirmed(in_one_table(by_lab=False), "pt.md")[0])


def test_assigned_values_without_an_uncertainty(confirmed, store):
    text = for_each_lab("Point,Assigned value,Result,U (k=2)", "{p},{a},{x},0.20")
    path, marked = confirmed(text, "pt.md")
    check_degrees(store, path, 0.20)
    assert [line for line in marked if line.startswith("reference_u")]


def test_an_assigned_value_among_the_labs(confirmed, store):
    rows = [cells("{lab},{x},0.20,{en}", lab, "P1", x) for lab, (x, _) in RESULTS.items()]
    text = table("Table 1", "Lab,x / g,U / g,En", "Assigned value,5.00,0.04,", *rows)
    store.ingest(confirmed(text, "pt.md")[0])
    assert store.doe("pt").sort("lab")["en"].to_list() == pytest.approx(
        [(x - 5) / U_D for x, _ in RESULTS.values()]
    )


def test_a_table_of_no_lab_is_neither_a_lab_nor_taken_on_trust(confirmed, store):
    text = for_each_lab("Point,Result,u", "{p},{x},0.10")
    text += table("Table 4. Vertailuarvot", "Point,Result,u", "P1,5.00,0.02", "P2,10.00,0.02")
    path, marked = confirmed(text, "pt.md")
    assert set(store.preview(path)["lab"]) == set(RESULTS)
    assert [line for line in marked if "reference values may be in table 4" in line]


def test_a_reference_value_that_the_results_give_is_not_assigned(confirmed, store):
    x, expanded = np.array([5.30, 5.35, 5.18]), np.array([0.2, 0.1, 0.3])
    d, expanded_d = weighted_degrees(x, expanded)
    mean = f"{x[0] - d[0]:.3f},{(expanded**-2.0).sum() ** -0.5:.3f}"
    header = "Point,Result,U (k=2),Reference value,U(ref) (k=2)"
    text = "".join(
        table(f"Table {n}. Results of {lab}", header, f"P1,{value:.3f},{size:.3f},{mean}")
        for n, (lab, value, size) in enumerate(zip(RESULTS, x, expanded, strict=True), 1)
    )
    store.ingest(confirmed(text, "kc.md")[0])
    assert store.doe("kc").sort("lab")["expanded_u"].to_list() == pytest.approx(expanded_d)


def test_cylinders_with_their_own_reference_values(confirmed, store):
    columns = [50.1, 99.9, 750.3], [0.1] * 3, [50, 100, 750], [0.05] * 3
    store.ingest(confirmed(of_labs("Table 1", "Lab,x,u,x_ref,u_ref", *columns), "gas.md")[0])
    assert store.doe("gas").sort("lab")["d"].to_list() == pytest.approx([0.1, -0.1, 0.3])
