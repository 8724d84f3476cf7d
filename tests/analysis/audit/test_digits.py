"""Zeros that a spreadsheet dropped widen no tolerance, and coarse numbers stay coarse."""

import pytest

import kcdb
from helpers import CASES, write_comparison

PRINTED = '[reference]\nmethod = "external"\nvalue = "10.0000 g"\nu = "0.0000 g"\n'
PRINTED += '[[published]]\nfile = "doe.csv"\nlab = 1\nvalues = { d = 2, expanded_u = 3 }\n'
# For each lab its result, its u, its printed d and U; and which of the last lab's two differ.
USUAL = ["10.1230 0.1060 0.123 0.212", "12.3450 1.1060 2.345 2.212", "8.6550 0.6060 -1.345 1.212"]
TWO_DIGITS = ["12.9000 1.7000 2.9 3.4", "8.5000 1.2000 -1.5 2.4", "11.5000 1.2000 1.5 2.4"]
TABLES = {
    "PRINTED-D": ([*USUAL, "12.6000 0.6060 3 1.212"], ["d"]),
    "PRINTED-ZERO": ([*USUAL, "10.4000 0.6060 0 1.212"], ["d"]),
    "PRINTED-U": ([*USUAL, "12.3450 0.7000 2.345 1"], ["expanded_u"]),
    "RIGHT": ([*USUAL, "13.0000 0.6060 3 1.212"], []),
    "ALONE": (["10.4000 0.0060 0 0.012"], ["d"]),
    "INPUT-U": ([*USUAL, "12.3450 1 2.345 2.900"], ["expanded_u"]),
    "INPUT-ALONE": (["10 0.0060 0.400 0.012"], ["d"]),
    "COARSE-LAB": ([*TWO_DIGITS, "13.3000 6.2000 3 12"], []),
}


@pytest.fixture(scope="module")
def audited(tmp_path_factory):
    parent = tmp_path_factory.mktemp("digits")
    for name, (lines, _) in TABLES.items():
        rows = [(f"L{n}", *line.split()) for n, line in enumerate(lines)]
        folder = write_comparison(parent / "in", name, [row[:3] for row in rows], PRINTED)
        text = "".join(f"{lab},{d},{expanded}\n" for lab, _, _, d, expanded in rows)
        (folder / "doe.csv").write_text(f"lab,d,U\n{text}", "utf-8")
    store = kcdb.Store(parent / "store")
    store.ingest(parent / "in", CASES / "recipes" / "audit-dropped-zeros")
    return store.audit(all=True)


def test_an_input_that_lost_its_zeros_lets_no_wrong_sign_pass(audited):
    audit_rows = audited.filter(comparison="SMALL-5")
    assert audit_rows["status"].to_list() == ["differs", "differs"]
    # Half a printed digit, and half a digit of 0.001 for 3/4 of B and 1/4 of each other result.
    assert audit_rows["tolerance"][0] == pytest.approx(0.005 + 0.0005 * 1.5)


@pytest.mark.parametrize("name", TABLES)
def test_a_gross_error_differs(audited, name):
    lines, expected = TABLES[name]
    audit_rows = audited.filter(comparison=name, status="differs")["lab", "quantity"].rows()
    assert audit_rows == [(f"L{len(lines) - 1}", quantity) for quantity in expected]
