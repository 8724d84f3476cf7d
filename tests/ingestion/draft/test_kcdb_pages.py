"""Pages of the KCDB's shapes, with made-up numbers, from the draft to the stored DoEs."""

import math
import re
from pathlib import Path

import pytest

from kcdb import notes
from kcdb.ingestion.draft.recipes import draft

SENTENCE = (
    "Degrees of equivalence represented by Di = xi - xR and its expanded uncertainty Ui at a 95 %"
    " level of confidence, both expressed in {}."
)
HEADER = ["LABi", "Di", "Uneg,i", "Upos,i"]
ROWS = [["ALPHA", "7.5", "11.8"], ["Nat. Beta, X", "-3", "22"], ["GAMMA", "1.5", "2.0", "3.5"]]


def barred(unit, rows):
    lines = [" | ".join(HEADER) + " | |", "---|---|---|---|---|", *[f"{unit} |"] * 3, "||"]
    return "\n".join(lines + [" | ".join(row) + " | ||" for row in rows])


def spaced(unit, rows):
    return "\n".join([" ".join(HEADER), *[unit] * 3, *map(" ".join, rows)])


def tabbed(unit, rows):
    return "\n".join(["\t".join(HEADER), *[f"{unit}\n"] * 3, *map("\t".join, rows)])


def cell_a_line(unit, rows):
    return "\n".join([*HEADER, *[unit] * 3, *(cell for row in rows for cell in row)])


def without_units(unit, rows):
    return "\n".join([" ".join(HEADER), *map(" ".join, rows)])


def html(unit, rows):
    header = ["LAB<sub>i</sub>", "D<sub>i</sub>", "U<sub>neg,i</sub>", "U<sub>pos,i</sub>"]
    cells = [header, ["", *[re.sub(r"-\d+", r"<sup>\g<0></sup>", unit)] * 3], *rows]
    body = "".join("<tr>" + "".join(f"<td>{c}</td>" for c in row) + "</tr>" for row in cells)
    return f"<table>{body}</table>"


def degrees(store, name, *columns, **options):
    return store.doe(name, **options).select(columns or ("lab", "d", "expanded_u")).rows()


@pytest.mark.parametrize("shape", [barred, spaced, tabbed, cell_a_line, without_units, html])
def test_a_page_with_two_parameter_values(confirmed, store, shape):
    lines = []
    for frequency, rows in (("1592 Hz", ROWS), ("1 kHz", [["DELTA", "-2.5", "17"]])):
        lines += ["BIPM.EM-K99.a", "MEASURAND Capacitance", "NOMINAL VALUE 10 pF"]
        lines += [f"PARAMETER VALUE {frequency}", SENTENCE.format("10-8"), shape("10-8", rows)]
    if shape is html:
        page = "<html>" + "".join(f"<div>{line}</div>" for line in lines)
    else:
        page = "\n".join([*lines, "Participating institutes"])
    store.ingest(confirmed(page)[0])
    columns = ("lab", "d", "expanded_u_neg", "expanded_u_pos")
    found = store.doe("BIPM.EM-K99.a", at="1592 Hz")
    assert found.filter(lab="GAMMA").select(columns).rows() == [("GAMMA", 1.5, 2.0, 3.5)]
    assert found.select("lab", "d", "expanded_u").rows()[:2] == [
        ("ALPHA", 7.5, 11.8),
        ("Nat. Beta, X", -3, 22),
    ]
    assert found.select("artefact", "unit", "d_ppm").row(0) == (
        "10 pF",
        "10⁻⁸",
        pytest.approx(0.075),
    )
    assert degrees(store, "BIPM.EM-K99.a", at="1000 Hz") == [("DELTA", -2.5, 17)]


def test_a_lab_listed_twice_and_an_amount_fraction(confirmed, store):
    page = (
        "MEASURAND : Amount fraction\n\nNOMINAL VALUES for Propane : ~ 2 mmol/mol\n\nLab i Di Ui\n"
        "  /(mmol/mol) /(mmol/mol)\nAA -0.018 0.038\nBB 0.037 0.162\nAA 0.014 0.096\n"
    )
    path, marked = confirmed(page, "ccqm-k99-propane.txt")
    store.ingest(path)
    assert marked[0].startswith('identifier = "CCQM-K99"')
    assert sorted(degrees(store, "CCQM-K99", "lab", "d", "artefact", "point", "d_ppm")) == [
        (lab, d, "Propane", "2 mmol/mol", None)
        for lab, d in (("AA", -0.018), ("AA", 0.014), ("BB", 0.037))
    ]


def test_a_page_of_several_comparisons_is_the_roots_and_says_so(confirmed, store):
    page = "\n".join(
        [
            "SIM.RI(I)-K99, BIPM.RI(I)-K99 and EURAMET.RI(I)-K99.2\nMEASURAND Air kerma",
            "Degrees of equivalence, D_{i} and expanded uncertainty U_{i} (k = 2)",
            barred("mGy/Gy", ROWS[:2]),
        ]
    )
    heard = []
    with notes.listening(heard.append):
        path, marked = confirmed(page, "page.md")
    store.ingest(path)
    assert heard[0].fields["others"] == ["SIM.RI(I)-K99", "EURAMET.RI(I)-K99.2"]
    assert [line.partition(" =")[0] for line in marked] == ["identifier"]
    (listed,) = store.comparisons().rows(named=True)
    assert (listed["comparison"], "SIM.RI(I)-K99" in listed["title"]) == ("BIPM.RI(I)-K99", True)


@pytest.mark.parametrize(
    ("said", "unit"),
    [("mg", "mg"), ("parts in 106", "10⁻⁶"), ("µΩ/Ω (k = 2)", "µΩ/Ω"), ("10-6 K-1", "10⁻⁶/K")],
)
def test_nominal_values_are_points_and_the_sentence_gives_the_unit(confirmed, store, said, unit):
    page = "CCM.M-K99\nMEASURAND\tMass\n" + "".join(
        f"NOMINAL VALUE\t{size}\n{SENTENCE.format(said)}\n{without_units('', ROWS[1:2])}\n"
        for size in ("1 kg", "500 mg")
    )
    store.ingest(confirmed(page)[0])
    assert degrees(store, "CCM.M-K99", "point", "unit", "d") == [
        ("500 mg", unit, -3),
        ("1 kg", unit, -3),
    ]


def test_a_page_with_its_menus_and_headings_of_other_words(confirmed, store):
    page = "Home\nSIM.T-K99\nCCT-K99\nLinked comparison(s)\nAPMP.T-K99\nMEASURAND : Temperature\n"
    for point in ("0.01 °C", "419.527 °C"):
        page += f"NOMINAL TEMPERATURE : {point}\n{spaced('mK', ROWS[1:2])}\n"
    store.ingest(confirmed(page)[0])
    assert degrees(store, "CCT-K99", "point", "d", at="273.16 K") == [("0.01 °C", -3)]


def test_the_mark_of_a_page_is_a_point(confirmed, store):
    page = f"CCL-K99\nMEASURAND Length\n{spaced('nm', [['AA', '-1.250', '2.500']])}"
    store.ingest(confirmed(page)[0])
    assert degrees(store, "CCL-K99") == [("AA", -1.25, 2.5)]


def test_each_comparison_of_a_page_gets_a_recipe(tmp_path):
    names = ["CCL-K99", "BIPM.RI(II)-K1.Xx-99"]
    text = "".join(f"{name}\nMEASURAND Length\n{spaced('nm', ROWS)}\n" for name in names)
    (tmp_path / "page.txt").write_text(text, "utf-8")
    assert draft(tmp_path / "page.txt", tmp_path)["comparison"].to_list() == names


def test_lost_minus_signs_draw_a_warning(confirmed):
    rows = [[f"LAB{letter}", f"0.{n}", "2.5"] for n, letter in enumerate("ABCDEFGH", 1)]
    heard = []
    with notes.listening(heard.append):
        _, marked = confirmed(f"CCL-K99\nMEASURAND Length\n{spaced('nm', rows)}")
    assert [note.code for note in heard if note.is_warning] == ["no-negative-doe"]
    assert [line for line in marked if "Minus" in line]


@pytest.mark.parametrize(
    ("name", "identifier", "unit", "points"),
    [
        ("bipm-em-k14a.md", "BIPM.EM-K14.a", "10⁻⁸", {"1592 Hz", "1000 Hz"}),
        ("bipm-ri-i-k4.md", "BIPM.RI(I)-K4", "mGy/Gy", {""}),
        ("ccpr-k3-2014.txt", "CCPR-K3.2014", "(cd/V)/(cd/V)", {""}),
        ("ccqm-k3-co.txt", "CCQM-K3", "mmol/mol", {"30 mmol/mol"}),
    ],
)
def test_real_pages(reference_data, confirmed, store, name, identifier, unit, points):
    page = Path(reference_data, "kcdb-pages", name)
    printed = re.findall(
        r"(?m)^([^\d\n]+?)[ |]+(-?[\d.]+)[ |]+([\d.]+)[ |]*$", page.read_text("utf-8")
    )
    store.ingest(confirmed(page)[0])
    found = store.doe(identifier)
    assert sorted(found["lab", "d", "expanded_u"].rows()) == sorted(
        (lab, float(d), float(u)) for lab, d, u in printed
    )
    assert (set(found["unit"]), set(found["point"].fill_null(""))) == ({unit}, points)


def drafted_degrees(store, folder, *tables):
    """Draft a page with a table for each sentence and rows. Return its recipe and its DoEs."""
    parts = (
        f"NOMINAL VALUE {n} V\n{sentence}\n{without_units('', rows)}\n"
        for n, (sentence, rows) in enumerate(tables, 1)
    )
    (folder / "page.txt").write_text("CCEM-K77\nMEASURAND Voltage\n" + "".join(parts), "utf-8")
    draft(folder / "page.txt", folder / "out")
    recipe = (folder / "out" / "comparison.toml").read_text("utf-8")
    (folder / "out" / "comparison.toml").write_text(re.sub("# CONFIRM.*", "", recipe), "utf-8")
    store.ingest(folder / "out")
    return recipe, store.doe("CCEM-K77")


def test_a_whole_doe_is_not_taken_for_part_of_a_name(store, tmp_path):
    heard = []
    with notes.listening(heard.append):
        table = SENTENCE.format("nV"), [*ROWS, ["DELTA", "3", "2.2", "2.6"]]
        _, rows = drafted_degrees(store, tmp_path, table)
    assert rows.filter(lab="DELTA").select("d", "expanded_u_pos").row(0) == pytest.approx((3, 2.6))
    assert "run-or-doe" in {note.code for note in heard}


def test_a_sentence_that_names_two_units_gives_the_second_to_u(store, tmp_path):
    sentence = "Degrees of equivalence (k = 2), Di expressed in mV and Ui expressed in µV."
    recipe, rows = drafted_degrees(store, tmp_path, (sentence, ROWS))
    assert rows.select("d", "expanded_u").row(0) == pytest.approx((7.5, 0.0118))
    assert "CONFIRM: the text above it names mV and µV" in recipe


def test_tables_in_two_powers_of_ten(store, tmp_path):
    tables = [(SENTENCE.format(power), ROWS) for power in ("10-8", "10-6")]
    first, second = drafted_degrees(store, tmp_path, *tables)[1].filter(lab="ALPHA")["expanded_u"]
    assert second / first == pytest.approx(100)


DOES = {"AA": (1.5, 6.6), "BB": (20.5, 18.5), "CC": (-15.5, 14.1), "DD": (-5.5, 29.0)}
UNILATERAL = without_units("", [[lab, str(d), str(size)] for lab, (d, size) in DOES.items()])


def pair(lab, other):
    (d, size), (other_d, other_size) = DOES[lab], DOES[other]
    return [f"{d - other_d:.1f}", f"{math.hypot(size, other_size):.1f}"]


def against(other, header="LABi Di Ui"):
    rows = (" ".join([lab, *pair(lab, other)]) for lab in DOES if lab != other)
    return "\n".join(["", header, *rows, ""])


def matrix(gap, header, diagonal):
    rows = [["Lab j", "", "", *(cell for lab in DOES for cell in (lab, ""))], ["Lab i", *header]]
    for lab, numbers in DOES.items():
        pairs = (diagonal if lab == other else pair(lab, other) for other in DOES)
        rows.append([lab, *map(str, numbers), *(cell for cells in pairs for cell in cells)])
    return "\n".join(gap.join(row) for row in rows)


WITH_PAIRS = {
    "named": f"{UNILATERAL}\n\nLab j : AA{against('AA')}\nLab j : BB{against('BB')}",
    "unnamed": f"{UNILATERAL}\n\nAA{against('AA')}\nBB{against('BB')}",
    "first": f"Lab j : AA{against('AA', 'LABi Dij Uij')}\nWith the reference value\n{UNILATERAL}",
    "listed": f"{UNILATERAL}\n\nPairs\nLab i\tLab j\tD\tU\n"
    + "\n".join("\t".join([a, b, *pair(a, b)]) for a in DOES for b in DOES if a < b),
    "matrix": matrix("\t", ["D", "U"] * 5, ["", ""]),
    "spaces": matrix(" ", ["Di", "Ui", *["Dij", "Uij"] * 4], []),
    "dashes": matrix(" ", ["Di", "Ui", *["Dij", "Uij"] * 4], ["-", "-"]),
}


@pytest.mark.parametrize("name", WITH_PAIRS)
def test_a_pages_pairs_are_not_taken_for_does(confirmed, store, name):
    top = f"CCM.M-K99\nMEASURAND Mass\nNOMINAL VALUE 1 kg\n{SENTENCE.format('mg')}\n"
    store.ingest(confirmed(top + WITH_PAIRS[name])[0])
    found = degrees(store, "CCM.M-K99", "lab", "artefact", "point", "unit", "d", "expanded_u")
    assert sorted(found) == [(lab, "", "1 kg", "mg", *numbers) for lab, numbers in DOES.items()]


def test_does_side_by_side_are_at_their_points(confirmed, store):
    page = "CCRI(I)-K99\nQuality\t10 kV\t\t30 kV\t\nLab i\tDi\tUi\tDi\tUi\n"
    page += "AA\t1.5\t2.0\t-0.5\t3.0\nBB\t-2.5\t4.0\t0.7\t5.0\n"
    store.ingest(confirmed(page)[0])
    found = degrees(store, "CCRI(I)-K99", "lab", "artefact", "d", "expanded_u", at="30 kV")
    assert found == [("AA", "", -0.5, 3), ("BB", "", 0.7, 5)]
