"""Loops, networks and a fitted drift, through a real store."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve

import kcdb
from kcdb import InputError

# Synthetic gauge blocks in nm, after Krystek and Bosse, arXiv:1501.07134.
LOOPS = [
    *(("METAS", "A", -96, 13), ("NPL", "A", -140, 33), ("LNE", "A", -110, 16)),
    *(("KRISS", "A", -104.3, 20.6), ("NRLM", "A", -89.4, 16.3), ("VNIIM", "A", -104, 15)),
    *(("CSIRO", "A", -114, 16), ("NIM", "A", -90, 10.3), ("NIST", "A", -117, 17.9)),
    *(("CENAM", "A", -119, 18.7), ("NRC", "A", -126, 24), ("NIST", "B", -100, 18)),
    *(("CENAM", "B", -93, 23), ("NRC", "B", -124, 26), ("INMETRO1", "B", -98, 4)),
    *(("INMETRO2", "B", -68, 29), ("INTI", "B", -104, 21), ("CEM", "B", -148, 17)),
]
# Synthetic.
NETWORK = [
    *(("AA", "P", 10.2, 2), ("AA", "Q", 50.9, 2), ("AA", "R", 91.0, 2), ("BB", "P", 13.1, 2.5)),
    *(("BB", "Q", 52.0, 2.5), ("CC", "Q", 46.3, 4), ("CC", "R", 88.8, 4), ("DD", "P", 8.0, 3)),
    ("DD", "R", 90.1, 3),
]
# EUROMET 881, Table 2, at 100 MPa, in 1e-6 mm² above 1.961 mm².
DRIFTING = [
    *(("MIKES", "PC", 755, 68.5, "2005-07-05"), ("METAS", "PC", 778, 65, "2005-07-25")),
    *(("CMI", "PC", 851, 42, "2005-12-05"), ("PTB", "PC", 784, 29.5, "2006-02-05")),
    *(("MIKES", "PC", 796, 68.5, "2006-05-25"), ("SMD", "PC", 870, 40, "2006-07-05")),
    *(("VSL", "PC", 859, 98, "2006-07-25"), ("SP", "PC", 850, 39, "2006-08-25")),
    ("MIKES", "PC", 892, 67.5, "2007-01-05"),
]
FIT = "[drift]\nfit = true\nto = 2006-01-01\n"
STAR = [
    *(("HUB", "L1", 100, 1), ("EE", "L1", 103, 2), ("HUB", "L2", 200, 1), ("FF", "L2", 196, 3)),
    *(("HUB", "L3", 300, 1), ("GG", "L3", 301, 2)),
]


def write(parent, name, rows, more="", columns=("lab", "artefact", "value", "u", "date")):
    columns = columns[: len(rows[0])]
    folder = parent / name
    folder.mkdir()
    lines = (",".join(map(str, row)) + "\n" for row in (columns, *rows))
    (folder / "results.csv").write_text("".join(lines))
    keys = "".join(f'{key} = {{ column = "{key}" }}\n' for key in columns)
    top = f'identifier = "{name}"\nunit = "nm"\nrelative_to = "none"\n'
    (folder / "comparison.toml").write_text(f'{top}[[results]]\nfile = "results.csv"\n{keys}{more}')
    return folder


def design(method, r=0.0, more=""):
    return f'[reference]\nmethod = "{method}"\nsame_lab_correlation = {r}\n{more}\n'


def link(to, *labs, more=""):
    return f'[link]\nto = "{to}"\nlabs = {list(labs)}\n{more}\n'


def random_rows():
    """Three petals at two points, with a pilot before and after each. One result is missing."""
    random, rows = np.random.default_rng(5), []
    for point in ("1 kg", "2 kg"):
        for petal, labs in enumerate(["PABCP", "PDEAP", "PFGP"]):
            for month, lab in enumerate(labs, 1):
                value = 1e6 * (petal + 1) + random.normal(month, 3)
                u, day = random.uniform(1, 4), date(2005 + petal, 2 * month, 7)
                rows.append((f"LAB{lab}", f"M{petal}", round(value, 3), round(u, 3), day, point))
    return rows[:-2] + rows[-1:]


PETALS = random_rows()
WITH_POINTS = ("lab", "artefact", "value", "u", "date", "point")
CORRELATED = 'correlations = [{ labs = ["LABB", "LABD"], r = 0.2 }]\nexclude = ["LABF"]\n'


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    parent = tmp_path_factory.mktemp("designs")
    write(parent, "LOOPS0", LOOPS, design("loops"))
    write(parent, "LOOPS", LOOPS, design("loops", 0.5))
    write(parent, "NET", NETWORK, design("network", 0.75))
    write(parent, "DRIFT", DRIFTING, design("network", 0.95) + FIT)
    write(parent, "MEAN", DRIFTING, '[reference]\nlabs = ["CMI", "PTB", "MIKES#2"]\n' + FIT)
    for weights in ("result", "equal", "cutoff"):
        more = design("network", 0.6, f'{CORRELATED}weights = "{weights}"') + FIT
        write(parent, f"PETALS-{weights}", PETALS, more, WITH_POINTS)
    write(parent, "ROOT", [("HUB", "K", 10, 1), ("ZZ", "K", 14, 1)])
    write(parent, "STAR", STAR, design("network") + link("ROOT", "HUB"))
    # These two link labs have new errors.
    anew = "[reference]\nsame_lab_correlation = 0\n"
    write(parent, "BELOW-NET", [("BB", "N", 5, 1), ("YY", "N", 9, 2)], anew + link("NET", "BB"))
    write(
        parent, "BELOW-LOOPS", [("CEM", "N", 5, 1), ("XX", "N", 9, 2)], anew + link("LOOPS", "CEM")
    )
    write(parent, "ROOT2", [("NPL", "K", 10, 1), ("WW", "K", 14, 1)])
    write(parent, "LINKED-LOOPS", LOOPS, design("loops", 0.5) + link("ROOT2", "NPL"))
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("KCDB_DATABASE_URL", raising=False)
        store = kcdb.Store(tmp_path_factory.mktemp("store"))
        store.ingest(parent)
    return store


def references(store, name):
    return store.reference(name).sort("point", "artefact")


def pair(store, name, a, b):
    return store.equivalence(a, b).filter(
        (pl.col("comparison_a") == name) | (pl.col("comparison_b") == name)
    )


@pytest.mark.parametrize(
    ("name", "values", "u", "reduced_chi2", "u_d"),
    [
        (
            "LOOPS0",
            [-103.61458113, -100.45313622],
            [4.858985557, 3.630417961],
            1.072512411846201,
            [12.057788328, 17.227891901, 17.630089774, 1.679305044],
        ),
        (
            "LOOPS",
            [-104.168557055, -99.601938418],
            [4.732694576, 3.591275186],
            1.084399097324128,
            [12.107914851, 17.263012543, 17.638104845, 1.761460342],
        ),
    ],
)
def test_loops_as_metafors_rma_mv_fits_them(stored, name, values, u, reduced_chi2, u_d):
    reference = references(stored, name)
    assert_allclose(reference["value", "u"].to_numpy().T, [values, u], rtol=1e-9)
    assert_allclose(reference["chi2"] / reference["dof"], reduced_chi2)
    degrees = {(row["lab"], row["artefact"]): row for row in stored.doe(name).to_dicts()}
    assert len(degrees) == len(LOOPS)
    for lab, loop, x, _ in LOOPS:
        assert degrees[lab, loop]["d"] == pytest.approx(x - values["AB".index(loop)])
    chosen = [
        degrees[key] for key in (("METAS", "A"), ("NIST", "A"), ("NIST", "B"), ("INMETRO1", "B"))
    ]
    assert_allclose([row["u"] for row in chosen], u_d, rtol=1e-9)
    assert_allclose([row["propagated_expanded_u"] / 2 for row in chosen], u_d, rtol=1e-9)


def covariance(rows, r):
    labs, u = np.array([row[0] for row in rows]), np.array([row[3] for row in rows])
    return np.where(labs[:, None] == labs, r, 0) * np.outer(u, u) + (1 - r) * np.diag(u * u)


def test_labs_in_different_loops_have_a_pair(stored):
    x, v = np.array([row[2] for row in LOOPS]), covariance(LOOPS, 0.5)
    loops = np.array([[row[1] == loop for loop in "AB"] for row in LOOPS], float)
    to_d = np.eye(18) - loops @ solve(loops.T @ solve(v, loops), solve(v, loops).T)
    c = to_d[0] - to_d[17]
    pairs = pair(stored, "LOOPS", "METAS", "CEM").filter(comparison_b="LOOPS")
    expected = (c @ x, 2 * np.sqrt(c @ v @ c), 2 * np.sqrt(c @ v @ c))
    assert pairs["d", "expanded_u", "propagated_expanded_u"].rows() == [pytest.approx(expected)]


@pytest.mark.parametrize(
    ("name", "degrees", "values", "chi2"),
    [
        (
            "NET",
            {
                "AA": (0.099306, 1.39584),
                "BB": (2.303688, 2.006002),
                "CC": (-3.234337, 3.547987),
                "DD": (-1.721433, 2.539929),
            },
            [(10.233408, 1.338579), (50.259216, 1.367021), (91.309458, 1.40141)],
            (1.3792, 3),
        ),
        (
            "DRIFT",
            {
                "MIKES": (-13.346522, 65.048522),
                "METAS": (11.328765, 63.546025),
                "CMI": (52.199921, 38.766317),
                "PTB": (-29.777435, 24.348948),
                "SMD": (19.987027, 36.49455),
                "VSL": (4.155622, 96.655377),
                "SP": (-12.333055, 35.659577),
            },
            [(805.322476, 17.117368)],
            (4.490351, 1),
        ),
    ],
)
def test_networks_as_metafors_rma_mv_fits_them(stored, name, degrees, values, chi2):
    rows, does = stored.doe(name), references(stored, name)
    assert sorted(rows["lab"]) == sorted(degrees)
    expected = [degrees[lab] for lab in rows["lab"]]
    assert_allclose(rows["d", "u"].to_numpy(), expected, atol=1e-6)
    assert_allclose(rows["propagated_expanded_u"], rows["expanded_u"])
    assert_allclose(does["value", "u"].to_numpy(), values, atol=1e-6)
    assert does["chi2", "dof"].row(0) == pytest.approx(chi2, abs=1e-5)


def test_the_fitted_slope(stored):
    reference = references(stored, "DRIFT")["drift_rate", "drift_rate_u"]
    assert reference.rows() == [pytest.approx((88.233535, 14.255245), abs=1e-6)]


def years(rows):
    return (
        np.array([(date.fromisoformat(str(r[4])) - date(2006, 1, 1)).days for r in rows]) / 365.25
    )


def test_a_weighted_mean_takes_its_slope_from_the_repeats_alone(stored):
    x, u = np.array([row[2:4] for row in DRIFTING], float).T
    t, pilot, counted, each = years(DRIFTING), [0, 4, 8], [2, 3, 4], np.eye(9)
    slope = np.polyfit(t[pilot], each[pilot], 1, w=1 / u[pilot])[0]
    corrected = each - np.outer(t, slope)
    to_d = corrected - np.average(corrected[counted], weights=u[counted] ** -2, axis=0)
    does = stored.doe("MEAN").sort("entry_id")
    assert_allclose(does["d"], to_d @ x)
    assert_allclose(does["u"], np.linalg.norm(to_d * u, axis=1))
    assert_allclose(does["propagated_expanded_u"], does["expanded_u"])


@pytest.mark.parametrize("weights", ["result", "equal", "cutoff"])
@pytest.mark.parametrize("point", ["1 kg", "2 kg"])
def test_petals_against_normal_equations_with_a_multiplier(stored, weights, point):
    rows = [row for row in PETALS if row[5] == point]
    lab, artefact, x, u = (np.array(column) for column in list(zip(*rows, strict=True))[:4])
    labs, v = sorted(set(lab)), covariance(rows, 0.6)
    shared = 0.2 * np.outer(u * (lab == "LABB"), u * (lab == "LABD"))
    v += shared + shared.T
    petals = (artefact[:, None] == np.unique(artefact)) * 1.0
    x_matrix = np.hstack([lab[:, None] == np.array(labs), petals, petals * years(rows)[:, None]])
    rms = {name: np.sqrt(np.mean(u[lab == name] ** 2)) for name in labs if name != "LABF"}
    cut = np.mean([size for size in rms.values() if size <= np.median(list(rms.values()))])
    rule = {"result": lambda s: s**-2, "equal": lambda s: 1, "cutoff": lambda s: max(s, cut) ** -2}
    c = np.array([[rule[weights](rms[name]) if name in rms else 0 for name in labs] + [0] * 6])
    bordered = np.block([[x_matrix.T @ solve(v, x_matrix), c.T], [c, np.zeros((1, 1))]])
    c_beta = np.linalg.inv(bordered)[:-1, :-1]
    beta = c_beta @ x_matrix.T @ solve(v, x - petals @ [1e6, 2e6, 3e6])

    name, count = f"PETALS-{weights}", len(labs)
    does = stored.doe(name, at=point).sort("lab")
    assert_allclose(does["d"], beta[:count], atol=1e-8)
    assert_allclose(does["u"] ** 2, c_beta.diagonal()[:count])
    fitted = references(stored, name).filter(point=point)
    assert_allclose(fitted["value"] - np.array([1e6, 2e6, 3e6]), beta[-6:-3], atol=1e-8)
    assert_allclose(fitted["drift_rate"], beta[-3:], atol=1e-8)
    across = pair(stored, name, "LABB", "LABE").filter(point=point)
    variance = c_beta[1, 1] + c_beta[4, 4] - 2 * c_beta[1, 4]
    expected = (beta[1] - beta[4], 2 * variance**0.5, 2 * variance**0.5)
    assert across["d", "expanded_u", "propagated_expanded_u"].rows() == [pytest.approx(expected)]


@pytest.mark.parametrize(
    ("a", "b", "d", "variance"),
    [
        # Each pair is a chain of differences between two results on one artefact.
        ("EE", "FF", 3 + 4, 4 + 1 + 1 + 9),
        ("YY", "BB", 4, 4 + 1),
    ],
)
def test_pairs_by_hand(stored, a, b, d, variance):
    pairs = stored.equivalence(a, b).filter(pl.col("comparison_a") == pl.col("comparison_b"))
    assert pairs["d", "propagated_expanded_u"].rows() == [pytest.approx((d, 2 * variance**0.5))]


def test_a_star_links_to_a_root_through_its_hub(stored):
    """FF minus HUB is −4 on lamp 2, and HUB minus ZZ is −4 in the root."""
    pairs = stored.equivalence("FF", "ZZ")["d", "propagated_expanded_u"]
    assert pairs.rows() == [pytest.approx((-8, 2 * (9 + 1 + 1 + 1) ** 0.5))]


@pytest.mark.parametrize(
    ("name", "new", "bridge", "far"), [("NET", "YY", "BB", "CC"), ("LOOPS", "XX", "CEM", "METAS")]
)
def test_a_link_to_a_design_reaches_labs_on_other_artefacts(stored, name, new, bridge, far):
    d, expanded_u = (
        pair(stored, name, bridge, far).filter(comparison_a=name)["d", "expanded_u"].row(0)
    )
    pairs = stored.equivalence(new, far)["d", "propagated_expanded_u"]
    assert pairs.rows() == [pytest.approx((d + 4, np.hypot(expanded_u, 2 * 5**0.5)))]


def test_one_link_lab_links_both_loops(stored):
    own, linked = (stored.doe(name).sort("artefact", "lab") for name in ("LOOPS", "LINKED-LOOPS"))
    assert_allclose(linked["d"] - own["d"], -2 - own.filter(lab="NPL")["d"][0])


@pytest.mark.parametrize(
    ("name", "lab", "inputs", "d"),
    [("NET", "CC", [46.3, 88.8], -3.234337), ("DRIFT", "MIKES", [755, 796, 892], -13.346522)],
)
def test_explain_leads_from_every_result_of_the_lab_to_its_bias(stored, name, lab, inputs, d):
    steps = stored.explain(name, lab=lab)
    assert steps.filter(step="result")["value"].to_list() == inputs
    assert steps.filter(step="own DoE")["value"].to_list() == [pytest.approx(d, abs=1e-6)]


@pytest.mark.parametrize(
    ("rows", "recipe", "named"),
    [
        ([*NETWORK, ("EE", "S", 3, 1)], design("network"), ["the lab EE", "the artefact S"]),
        (NETWORK, design("loops", more='labs = ["BB"]'), ["the artefact R"]),
        (DRIFTING[:4], design("network") + FIT, ["the artefact PC", "two dates"]),
        (DRIFTING[:4], FIT, ["the artefact PC", "two dates"]),
        (DRIFTING, design("network", more='exclude = ["MIKES#2"]') + FIT, ["only some", "MIKES"]),
        (NETWORK, design("network", 1.0), ["same_lab_correlation"]),
    ],
)
def test_a_design_that_cannot_be_determined_is_refused(store, tmp_path, rows, recipe, named):
    with pytest.raises(InputError) as refused:
        store.ingest(write(tmp_path, "BAD", rows, recipe))
    assert all(words in str(refused.value) for words in named), refused.value


def test_a_result_that_is_not_included_moves_nothing(either_store, tmp_path):
    rows = [(*row, "yes") for row in NETWORK] + [("BB", "R", 150, 1, "no")]
    columns = ("lab", "artefact", "value", "u", "include")
    either_store.ingest(write(tmp_path, "NET", rows, design("network", 0.75), columns))
    does = either_store.doe("NET").sort("lab")
    assert_allclose(does["d"], [0.099306, 2.303688, -3.234337, -1.721433], atol=1e-6)


def test_the_audit_recomputes_a_design(store, tmp_path):
    def stated(values, **keys):
        lines = "".join(f'{key} = "{text}"\n' for key, text in keys.items())
        return f'[[stated]]\nsection = "Results"\n{lines}values = {{ {values} }}\n'

    network = (
        stated('d = "2.30 nm", expanded_u = "4.01 nm"', lab="BB", artefact="overall")
        + stated('d = "-5.23 nm"', lab="CC", artefact="overall")
        + stated('reference = "50.26 nm", reference_u = "1.37 nm", chi2 = "1.38"', artefact="Q")
    )
    write(tmp_path, "NET", NETWORK, design("network", 0.75) + network)
    drift = stated('drift_rate = "88.2 nm", drift_rate_u = "14.3 nm", reference = "805.3 nm"')
    write(tmp_path, "DRIFT", DRIFTING, design("network", 0.95) + FIT + drift)
    loops = stated('d = "-48.4 nm", expanded_u = "33.2 nm"', lab="CEM", artefact="B")
    write(tmp_path, "LOOPS", LOOPS, design("loops", 0.5) + loops)
    store.ingest(tmp_path / "NET", tmp_path / "DRIFT", tmp_path / "LOOPS")
    rows = store.audit(all=True)
    assert rows.height == 11
    assert rows.filter(pl.col("status") != "agrees")["printed"].to_list() == [-5.23]


def test_instability_and_a_shared_component_enter_a_star(store, tmp_path):
    """EE minus FF rests on four results. Each has the instability, and what both share cancels."""
    more = '[reference.shared.scale]\nu = "1.5 nm"\nlabs = ["EE", "FF"]\n'
    more += "".join(f'[artefacts.L{number}]\nstability = "0.5 nm"\n' for number in (1, 2, 3))
    store.ingest(write(tmp_path, "STAR", STAR, design("network") + more))
    expanded_u = 2 * (4 + 1 + 1 + 9 + 4 * 0.5**2 - 2 * 1.5**2) ** 0.5
    pairs = store.equivalence("EE", "FF")["d", "expanded_u", "propagated_expanded_u"]
    assert pairs.rows() == [pytest.approx((7, expanded_u, expanded_u))]


def test_artefacts_with_fitted_drifts_have_an_overall_doe(store, tmp_path):
    rows = [
        (lab, artefact, value + slope * year, 1, date(2006, 1, 1) + timedelta(1461 * year / 4))
        for artefact, value, slope in (("M", 100, 2), ("N", 300, -1))
        for lab, year in (("PILOT", 0), ("AA", 4), ("PILOT", 8))
    ]
    rows[1], rows[4] = (
        (*row[:2], row[2] + more, *row[3:]) for row, more in ((rows[1], 3), (rows[4], 9))
    )
    more = '[reference]\nlabs = ["PILOT"]\n[overall]\nartefacts = ["M", "N"]\ncorrelation = 0\n'
    store.ingest(write(tmp_path, "TWO", rows, more + FIT))
    assert references(store, "TWO")["drift_rate"].to_list() == pytest.approx([2, -1])
    does = store.doe("TWO", artefact="overall", lab="AA")[
        "d", "expanded_u", "propagated_expanded_u"
    ]
    assert does.rows() == [pytest.approx((6, 3**0.5, 3**0.5))]


def test_a_store_and_evaluate_agree_on_each_labs_own_reference_value(store, tmp_path):
    rows = [("AA", "C1", 100.3, 0.3, 100, 0.4), ("BB", "C2", 98.1, 0.5, 99.5, 1.2)]
    columns = ("lab", "artefact", "value", "u", "reference", "reference_u")
    store.ingest(write(tmp_path, "GAS", rows, columns=columns))
    assert_allclose(store.doe("GAS")["d", "u"].to_numpy(), [(0.3, 0.5), (-1.4, 1.3)])
    expected = [(1.7, 2 * np.hypot(0.5, 1.3))]
    assert_allclose(store.equivalence("AA", "BB")["d", "expanded_u"].to_numpy(), expected)
    pairs = kcdb.evaluate(tmp_path / "GAS" / "results.csv", pairs=True)
    assert_allclose(pairs.filter(lab_a="AA")["d", "expanded_u"].to_numpy(), expected)
