"""Files that an earlier release misread or refused, and others of the same kinds."""

import math
import random
from decimal import Decimal

import pytest

import kcdb
from helpers import CASES
from kcdb import notes
from kcdb.tables.evaluation_input import read_results
from kcdb.tables.reader.left_out import is_summary


def evaluated(source, **options):
    """Return the rows for a case or a text with "|" for line ends, and the warnings' codes."""
    if "|" in source:
        options |= {"name": "r.csv"}
    given = source.replace("|", "\n").encode() if "|" in source else CASES / "reading" / source
    heard = []
    with notes.listening(heard.append):
        rows = kcdb.evaluate(given, **options)
    return rows, [note.code for note in heard if note.is_warning]


@pytest.mark.parametrize(
    ("source", "value", "u", "unit"),
    [
        ("two-sigma.csv", 10.12, 0.05, None),
        ("lab,x / g,u / mg (2 sigma)|A,1.5,4|B,1.5,6", 1.5, 0.002, "g"),
        ("lab,x / g,2u / mg|A,1.5,4|B,1.5,6", 1.5, 0.002, "g"),
        ("lab,x,± 3σ|A,1.5,6|B,1.5,9", 1.5, 2, None),
        ("lab,x,Uncertainty (1σ)|A,1.5,6|B,1.5,9", 1.5, 6, None),
        ("snake-units.csv", 1.012, 0.005, "g"),
        ("lab,value_A,u_mA|A,1.5,4|B,1.5,6", 1.5, 0.004, "A"),
        ("two-spellings.csv", 0.129, 0.0002, "pC·s²/m"),
        ("dBm.csv", -26.1, 0.5, "dBm"),
        ("milli-celsius.csv", 20.001, 0.002, "°C"),
        ("arcsecond.csv", 30.0001, 0.5 / 3600, "°"),
        ("lab,x / (mmol/mol),u / (µmol/mol)|A,30.1,20|B,30.1,30", 30.1, 0.02, "mmol/mol"),
        ("lab,x / (mg/kg),relative u / %|A,50,2|B,50,3", 50, 1, "mg/kg"),
        ("lab,RH / %,u(relative humidity) / %|A,50,2|B,50,3", 50, 2, "%"),
        ("lab,x / (cmol/mol),u / (% rel.)|A,6,0.3|B,6,0.6", 6, 0.018, "cmol/mol"),
        ("lab,x / (cmol/mol),U (k=2) rel. %|A,6,0.6|B,6,0.6", 6, 0.018, "cmol/mol"),
        ("lab,x / grain,u / mg|A,1,64.79891|B,1,60", 1, 1, "grain"),
        ("lab,value,u,unit|A,1,2,widgets|B,2,2,widgets", 1, 2, "widgets"),
        ("lab,k / (W/(m K)),u|A,1.5,2|B,2,2", 1.5, 2, "W/(m·K)"),
        ("lab,T / K,uT / mK|A,1.5,2|B,1.5,3", 1.5, 0.002, "K"),
        ("LabID,MeasuredValue,ExpandedUncertainty,CoverageFactor|A,1,4,2|B,1,6,3", 1, 2, None),
    ],
)
def test_the_first_result_is_read_without_a_warning(source, value, u, unit):
    rows, warnings = evaluated(source)
    assert rows["value", "value_u", "unit"].row(0) == (pytest.approx(value), pytest.approx(u), unit)
    assert not warnings


@pytest.mark.parametrize("name", ["decision-tree", "sensitivity", "w-uw", "uncertainty-u"])
def test_headers_of_other_tools_and_fields(name):
    rows, _ = evaluated(f"{name}.csv")
    assert rows["reference", "reference_u"].row(0) == pytest.approx((1.02, 125**-0.5))


@pytest.mark.parametrize("name", ["summary-kcrv.csv", "summary-assigned.csv"])
def test_a_summary_is_no_lab(name):
    rows, warnings = evaluated(name)
    assert (rows["lab"].to_list(), warnings) == (["A", "B"], [])
    assert rows["reference_u"][0] == pytest.approx(0.05 / math.sqrt(2))


@pytest.mark.parametrize(
    "text",
    [
        "No.,lab,value,u|1,A,1,1|2,B,2,1|Mean,,1.5,0.7",
        "point,lab,value,u|low,A,1,1|,B,2,1|Total,,3,2",
    ],
)
def test_a_summary_may_be_named_in_another_column(text):
    assert evaluated(text)[0]["lab", "value"].rows() == [("A", 1), ("B", 2)]


def test_summaries_and_labs_by_name():
    summaries = "x_ref;SCRV;Robust mean;Mean of all labs;Consensus value (DL);Median, n = 5;KCRV 2"
    summaries += ";Certified value;Gewichteter Mittelwert;Valeur de référence;u(KCRV);Weighted avg."
    summaries += ";All labs;Target;加权平均"
    labs = "NPL (reference);SUM;Reference lab;MIN;Median Labs Ltd;CRM;ALL;given;MEDIA-LAB"
    assert all(map(is_summary, summaries.split(";")))
    assert not any(map(is_summary, labs.split(";")))


@pytest.mark.parametrize(
    "text",
    [
        "lab,value,u|A,10.12,0.05|B,10.15,0.05|Yhteensä,10.135,0.035",
        "lab,value,u|A,10.12,0.05|B,10.15,0.05|Z,10.135,0.06",
        # The weighted mean of these is 5.3337 with u = 0.0647, and their mean is 5.3175.
        "lab,value,u|A,5.21,0.10|B,5.48,0.12|C,5.02,0.20|D,5.56,0.15|Z,5.33,0.06",
        "lab,value,u|Z,5.3175,0.12|A,5.21,0.10|B,5.48,0.12|C,5.02,0.20|D,5.56,0.15",
        "point,lab,value,u|a,A,1.2,1|a,B,2.6,1|a,Z,1.9,1|b,A,7.0,1|b,B,9.2,1|b,Z,8.1,1",
    ],
)
def test_a_row_that_equals_the_mean_of_the_others_draws_a_warning(text):
    assert evaluated(text)[1].count("row-equals-mean") == 1


def test_real_results_seldom_pass_for_a_mean():
    rng, alarms = random.Random(1), 0
    for _ in range(300):
        sizes = [rng.uniform(0.1, 0.5) for _ in range(rng.randint(3, 15))]
        rows = (f"|L{n},{rng.gauss(10, u):.2f},{u:.2f}" for n, u in enumerate(sizes))
        heard = []
        with notes.listening(heard.append):
            read_results(("lab,value,u" + "".join(rows)).replace("|", "\n").encode(), name="r.csv")
        alarms += any(note.code == "row-equals-mean" for note in heard)
    assert alarms <= 6


def test_a_temperature_is_told_from_a_difference_by_the_others():
    assert evaluated("difference-mK.csv")[0]["value"].to_list() == [0.012, 0.015]
    rows, _ = evaluated("lab,value,u,unit|A,0.012,0.005,°C|B,0.011,0.005,°C|C,273165,6,mK")
    assert rows["value", "value_u"].row(2) == pytest.approx((0.015, 0.006))


@pytest.mark.parametrize(
    "source",
    [
        "many-digits.csv",
        "lab;f / Hz;U / mHz (k=2)|A;429 228 004 229 873,02;16|B;429 228 004 229 872,97;16",
        "lab,value|A,4.29228004229873020(8)e14|B,4.29228004229872970(8)e14",
    ],
)
def test_digits_that_a_double_would_lose_are_kept(source):
    rows, _ = evaluated(source)
    assert rows["d"].to_list() == pytest.approx([0.025, -0.025], rel=1e-12)
    assert rows["en"][0] == pytest.approx(0.025 / (2 * 0.008 / math.sqrt(2)))
    assert rows["reference"][0] == pytest.approx(float(Decimal("429228004229872.995")), rel=1e-15)


def test_lost_digits_are_pointed_out_where_no_one_offset_serves():
    text = "point,lab,value,u|Sr,A,429228004229873.02,0.008|Yb,A,518295836590863.61,0.008"
    assert "digits-lost" in evaluated(text)[1]


def test_an_unreadable_sign_in_a_unit_is_refused():
    with pytest.raises(kcdb.InputError) as caught:
        evaluated("lab,x,u / \ufffdg|A,1,2|B,2,2")
    assert caught.value.code == "unreadable-unit"


def test_a_header_with_a_percent_sign_never_gives_plain_fractions():
    with pytest.raises(kcdb.InputError) as caught:
        evaluated("lab,x / g,relative uncertainty in % of reading (k=1)|A,1,2|B,2,2")
    assert caught.value.code == "relative-unit-unclear"


def test_what_excludes_a_result_is_read_or_pointed_out():
    rows, _ = evaluated("lab,x,u,Not in KCRV|A,1,1,|B[^1],2,1,|C,3,1,x")
    assert rows["lab", "in_reference"].rows() == [("A", True), ("B", True), ("C", False)]
    for text, count in [
        ("lab,x,u,Remark|A,1,1,not excluded|B,2,1,excluded from KCRV", 1),
        ("lab,x,u|A*,1,1|B**,2,1|* Pilot|** not included in the KCRV", 1),
        ("lab,x,u,include,Remark|A,1,1,1,|B,2,1,1,|C,2,1,0,outlier", 0),
    ]:
        assert evaluated(text)[1] == ["remark-excludes-result"] * count


def test_zero_is_an_uncertainty_only_where_it_is_no_weight():
    text = "lab,value,u|A,0.01,0.06|B,0.02,0.00"
    rows, warnings = evaluated(text, reference=(0, 0.01))
    assert (rows["expanded_u"][1], warnings) == (pytest.approx(0.02), ["zero-uncertainty"])
    with pytest.raises(kcdb.InputError, match=r"row 3, column 3.*above zero"):
        evaluated(text)


@pytest.mark.parametrize(
    "header",
    [
        "lab,cylinder,x_prep,u_prep,x_lab,u_lab",
        "lab,artefact,Reference value,u(ref),Result,Standard uncertainty",
        "lab,note,reference,reference_u,value,u",
        "lab,note,x_{grav},u(x_{grav}),x,u(x)",
    ],
)
def test_each_lab_may_have_a_reference_value_of_its_own(header):
    text = f"{header}|A,c1,10.0,0.3,10.2,0.4|B,c2,11.0,0.5,10.9,1.2"
    rows, _ = evaluated(text)
    assert rows["d", "expanded_u"].rows() == [pytest.approx((0.2, 1)), pytest.approx((-0.1, 2.6))]
    pair = evaluated(text, pairs=True)[0]["d", "expanded_u"].row(0)
    assert pair == pytest.approx((0.3, 2 * math.hypot(0.5, 1.3)))


def test_own_reference_values_are_used_or_pointed_out():
    rows, _ = evaluated("lab,x,u,reference,reference_u|A,10.1,0.01,10,0.01|B,101,0.1,100,0.1")
    assert rows["d"].to_list() == pytest.approx([0.1, 1])
    assert evaluated("lab,x,u,x_ref|A,10,1,9|B,11,1,12")[1] == ["reference-column-unused"]
    with pytest.raises(kcdb.InputError) as caught:
        evaluated("lab,x,U,k,x_ref,U_ref|A,10,1,2,9,1|B,11,1,3,12,1")
    assert caught.value.code == "reference-without-k"


def test_a_reference_value_that_is_printed_in_every_row_is_not_used():
    rows, _ = evaluated("lab,x,u,x_ref,u_ref|A,10,1,7.0,0.4|B,11,1,7.0,0.4")
    assert rows["reference"].to_list() == [10.5, 10.5]


def test_labs_across_the_top_with_named_points():
    rows, warnings = evaluated("Analyte,Lab 1,,Lab 2,|,x,u,x,u|Pb,1.5,2,1.6,3|Cd,2.5,2,---,---")
    expected = [("Cd", "Lab 1", 2.5), ("Pb", "Lab 1", 1.5), ("Pb", "Lab 2", 1.6)]
    assert sorted(rows["point", "lab", "value"].rows()) == expected
    assert "row-without-result" in warnings
