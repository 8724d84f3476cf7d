"""Each audited quantity is declared whole, and gives the number that is worked out here by hand."""

import re
from math import hypot, sqrt
from pathlib import Path

import pytest

import kcdb
from helpers import write_comparison
from kcdb.analysis.audit.quantities import DECLARED, QUANTITIES
from kcdb.analysis.audit.verdicts import CAUSES

GUIDE = Path(__file__).parents[3] / "docs" / "guides" / "contents.md"
A, B = 'lab = "A"', 'lab = "B"'

# The weighted mean is 11.8 with u = 2.4; the DoEs are −1.8 ± 3.6 and 3.2 ± 6.4.
TWO = [("A", "10.0000", "3.0000"), ("B", "15.0000", "4.0000")]
# Their median is 2, and their median absolute deviation is 1.
FIVE = [(lab, f"{x}.0000", "1.0000") for lab, x in zip("ABCDE", (0, 3, 2, 1, 4), strict=True)]
# 10 + 2p, with residuals of ±1.
LINE = [
    (f"{p} MPa", lab, f"{10 + 2 * p + r}.0000", "1.0000")
    for p in (1, 2)
    for lab, r in (("A", -1), ("B", 1))
]
DATED = "[[results]]\nfile = 'dated.tsv'\nlab = 1\nrun = 2\ndate = 3\nvalue = 4\nu = 5\n"
FILES = {
    # Four years of 365.25 days lie between A's results.
    "dated.tsv": "lab\trun\tdate\tx\tu\nA\t1\t2016-01-01\t10.0000\t1.0000\n"
    "A\t2\t2020-01-01\t18.0000\t1.0000\n",
    "parts.tsv": "lab\tx\tu\ty\tuy\nA\t10.0000\t3.0000\t0.0000\t3.0000\n"
    "B\t13.0000\t4.0000\t4.0000\t4.0000\n",
    "gas.tsv": "lab\tx\tu\ty\tuy\n"
    + "".join(f"{lab}\t{x}.0000\t1.0000\t{y}.0000\t0\n" for lab, x, y in ("A10", "B51", "C32")),
    "parts-pair.tsv": "lab\tother\tim\tsize\nA\tB\t-4.00\t5.00\n",
    "budget.tsv": "lab\tsource\tu / g\nA\tbalance\t1.8000\nA\tair\t2.4000\n",
}
PAIR = {"pair_d": -5, "pair_expanded_u": 10, "pair_en": -0.5}
INDEPENDENT = 3.2 / (2 * hypot(4, 2.4))
# Each comparison's results and recipe, and the quantities that are printed for each owner.
CASES = {
    "MEAN": (
        TWO,
        '[artefacts.X]\nstability = "0.0000 g"\n'
        '[[budgets]]\nfile = "budget.tsv"\nlab = 1\ncomponent = 2\nu = 3\n',
        {
            "": {
                "reference": 11.8,
                "reference_u": 2.4,
                "reference_expanded_u": 4.8,
                "stability_u": 0,
                "chi2": 1,
                "dof": 1,
                "chi2_critical": 1.959964**2,
                "birge_ratio": 1,
                "en_limit": 0.5,
            },
            A: {"result": 10, "result_u": 3, "result_expanded_u": 6, "combined_u": 3},
            B: {
                "d": 3.2,
                "u": 3.2,
                "expanded_u": 6.4,
                "expanded_u_neg": 6.4,
                "expanded_u_pos": 6.4,
                "en": 0.5,
                "en_min": 0.5,
                "en_max": 0.5,
                "zeta": 2 * INDEPENDENT,
            }
            | {f"en_independent{end}": INDEPENDENT for end in ("", "_min", "_max")},
        },
    ),
    "CHILD": (
        [("A", "20.0000", "4.0000"), ("C", "25.0000", "3.0000")],
        '[link]\nto = "MEAN"\nlabs = ["A"]\nweights = "equal"\nterms = "absolute"\n',
        {
            "": {
                "link_own_mean": -3.2,
                "link_own_mean_u": 3.2,
                "link_target_mean": -1.8,
                "link_target_mean_u": 1.8,
                "link_offset": 1.4,
                "link_offset_u": hypot(3.2, 1.8),
                "link_offset_expanded_u": 2 * hypot(3.2, 1.8),
            },
        },
    ),
    # Q = 10 on 4 degrees of freedom, so τ² = (10 − 4)/(5 − 1).
    "RANDOM": (FIVE, '[reference]\nmethod = "dl"\n', {"": {"tau": sqrt(1.5)}}),
    "ROBUST": (
        FIVE,
        '[reference]\nmethod = "mad-median"\n',
        {"": {"robust_sd": 1.483}, B: {"z": 1 / 1.483}},
    ),
    "LINE": (LINE, '[reference]\nmethod = "line"\n', {"": {"intercept": 10, "slope": 2}}),
    # The weights are 0.64 and 0.36 in both parts, and A − B is (−3, −4).
    "COMPLEX": (
        None,
        "[[results]]\nfile = 'parts.tsv'\nlab = 1\nvalue = 2\nu = 3\nvalue_imag = 4\nu_imag = 5\n"
        "[[published]]\nfile = 'parts-pair.tsv'\nlab = 1\nother_lab = 2\n"
        "values = { pair_d_imag = 3, pair_d_abs = 4 }\n",
        {"": {"reference_imag": 1.44, "reference_u_imag": 2.4}, B: {"d_imag": 2.56, "d_abs": 3.2}},
    ),
    # With exact responses 0, 1 and 2, this is the usual line 2 + y, with residuals −1, 2 and −1.
    "GAS": (
        None,
        "[[results]]\nfile = 'gas.tsv'\nlab = 1\nvalue = 2\nu = 3\nresponse = 4\nresponse_u = 5\n"
        "[reference]\nmethod = 'calibration-line'\n",
        {"": {"intercept_u": sqrt(5 / 6), "slope_u": sqrt(1 / 2), "gamma": 2}},
    ),
    "DRIFT": (
        None,
        DATED + "[drift]\nfit = true\nto = 2020-01-01\n",
        {
            "": {
                "drift_rate": 2,
                "drift_rate_u": sqrt(2) / 4,
                "drift_rate_expanded_u": sqrt(2) / 2,
            },
            'lab = "A#1"': {"first_less_last": -8, "correction": 8, "corrected": 18},
        },
    ),
}
EXPECTED = {
    name: value
    for *_, owners in CASES.values()
    for values in owners.values()
    for name, value in values.items()
} | PAIR
EXPECTED |= {"pair_d_imag": -4, "pair_d_abs": 5}


def printed(name, value):
    unit = {"number": "", "slope": " g/MPa"}.get(QUANTITIES[name].kind, " g")
    unit = " g" if name == "slope_u" else unit
    return f'{name} = "{value:.3f}{unit}"'


@pytest.fixture(scope="module")
def audited(tmp_path_factory):
    parent = tmp_path_factory.mktemp("quantities")
    for name, (results, more, owners) in CASES.items():
        for owner, values in owners.items():
            listed = ", ".join(printed(*item) for item in values.items())
            more += f'[[stated]]\nsection = "Text"\n{owner}\nvalues = {{ {listed} }}\n'
        if name == "MEAN":
            columns = ", ".join(f"{name} = {n}" for n, name in enumerate(PAIR, 3))
            more += '[[published]]\nfile = "pair.tsv"\nlab = 1\nother_lab = 2\n'
            more += f"values = {{ {columns} }}\n"
        folder = write_comparison(parent / "in", name, results or [], more, at=name == "LINE")
        if not results:
            (folder / "comparison.toml").write_text(f'identifier = "{name}"\nunit = "g"\n{more}')
        pair = "lab\tother\td\tU\tEn\nA\tB\t" + "\t".join(f"{x:.2f}" for x in PAIR.values())
        for file, text in (FILES | {"pair.tsv": pair}).items():
            (folder / file).write_text(text, "utf-8")
    store = kcdb.Store(parent / "store")
    store.ingest(parent / "in")
    return store.audit(all=True).rows_by_key("quantity", named=True, unique=True)


def test_no_name_is_declared_twice():
    assert len(DECLARED) == len(QUANTITIES)


@pytest.mark.parametrize("quantity", DECLARED, ids=lambda quantity: quantity.name)
def test_a_declaration_is_whole(quantity):
    ways = (quantity.formula, quantity.extreme, quantity.is_budget_total, quantity.is_counted_only)
    assert sum(map(bool, ways)) == 1
    assert quantity.meaning
    assert f"`{quantity.name}`" in GUIDE.read_text("utf-8")
    assert quantity.name in EXPECTED or quantity.is_counted_only, "Add it to CASES."
    assert bool(quantity.uncertainty) == bool(
        re.search(r"(^|_)u(_neg|_pos|_imag)?$", quantity.name)
    )
    assert quantity.is_expanded == ("expanded" in quantity.name)
    earlier = {other.name for other in DECLARED[: DECLARED.index(quantity)]}
    # A linked value may follow from the own one.
    earlier |= {quantity.name} if quantity.has_basis else set()
    for rule in quantity.rules:
        assert set(rule.same_basis) <= set(rule.operands.split()) <= earlier
        assert len(rule.operands.split()) == 2
        assert rule.cause in (None, *CAUSES)
    assert dict(quantity.mistaken_for).keys() <= CAUSES.keys()


@pytest.mark.parametrize("name", EXPECTED)
def test_a_quantity_is_recomputed(audited, name):
    assert audited[name]["computed"] == pytest.approx(EXPECTED[name], abs=0.0005)
    assert audited[name]["status"] == "agrees"
