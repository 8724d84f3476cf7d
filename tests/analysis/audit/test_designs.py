"""Reports of other designs, worked out by separate code and only rounded, draw no finding."""

from datetime import date, timedelta
from itertools import combinations

import numpy as np
import polars as pl
import pytest

import kcdb
from helpers import edit


def table(folder, section, name, more="", **columns):
    """Write a table, with three decimals, and return its part of the recipe."""
    folder.mkdir(parents=True, exist_ok=True)
    pl.DataFrame(columns).write_csv(folder / name, float_precision=3)
    owners = ("lab", "other_lab", "run", "date")
    prefix = "values." if section == "published" else ""
    keys = "".join(
        f'{key} = {{ column = "{key}" }}\n'
        if key in (*owners, "artefact")
        else f'{prefix}{key} = "{key}"\n'
        for key in columns
    )
    return f'[[{section}]]\nfile = "{name}"\ndecimal = "."\n{keys}{more}\n'


def fit(design, x, u, labs, r):
    """Return the estimates, the matrix that gives them, and the results' covariance."""
    same = np.equal.outer(labs, labs)
    covariance = np.outer(u, u) * np.where(np.eye(len(x)), 1, r * same)
    weighted = design.T @ np.linalg.inv(covariance)
    gain = np.linalg.solve(weighted @ design, weighted)
    return gain @ x, gain, covariance


def expanded(rows, covariance):
    return 2 * np.sqrt(np.diag(rows @ covariance @ rows.T))


def pairs(folder, labs, rows, x, covariance):
    i, j = np.array(list(combinations(range(len(labs)), 2))).T
    between = rows[i] - rows[j]
    numbers = {"pair_d": between @ x, "pair_expanded_u": expanded(between, covariance)}
    return table(folder, "published", "pairs.csv", lab=labs[i], other_lab=labs[j], **numbers)


def loops(folder, rng):
    labs, blocks = np.array(list("ABCCDE")), np.array(list("PPPQQQ"))
    u = rng.uniform(0.1, 0.3, 6)
    design = np.equal.outer(blocks, ["P", "Q"]) * 1.0
    x = rng.normal(design @ [100, 200], u)
    values, gain, covariance = fit(design, x, u, labs, 0.5)
    rows, once = np.eye(6) - design @ gain, [0, 1, 4, 5]
    keys = {"lab": labs, "artefact": blocks}
    return [
        table(folder, "results", "x.csv", **keys, value=x, u=u),
        table(
            folder, "published", "d.csv", **keys, d=rows @ x, expanded_u=expanded(rows, covariance)
        ),
        table(
            folder,
            "published",
            "r.csv",
            artefact=["P", "Q"],
            reference=values,
            reference_expanded_u=expanded(gain, covariance),
        ),
        pairs(folder, labs[once], rows[once], x, covariance),
        '[reference]\nmethod = "loops"\nsame_lab_correlation = 0.5\n',
    ]


def network(folder, rng):
    labs, masses, names = np.array(list("AABBCD")), np.array(list("PQPQPQ")), np.array(list("ABCD"))
    u = rng.uniform(0.1, 0.3, 6)
    # The biases add up to zero, so the last is minus the sum of the others.
    biases = np.vstack([np.eye(3), -np.ones(3)])
    design = np.hstack([np.equal.outer(labs, names) @ biases, np.equal.outer(masses, ["P", "Q"])])
    x = rng.normal(design[:, 3:] @ [100, 200], u)
    _, gain, covariance = fit(design, x, u, labs, 0.5)
    rows = biases @ gain[:3]
    return [
        table(folder, "results", "x.csv", lab=labs, artefact=masses, value=x, u=u),
        table(folder, "published", "again.csv", lab=labs, artefact=masses, result=x),
        table(
            folder,
            "published",
            "d.csv",
            lab=names,
            d=rows @ x,
            expanded_u=expanded(rows, covariance),
        ),
        pairs(folder, names, rows, x, covariance),
        '[reference]\nmethod = "network"\nweights = "equal"\nsame_lab_correlation = 0.5\n',
    ]


def own_references(folder, rng):
    labs, cylinders = np.array(list("ABCD")), np.array(list("PQRS"))
    own_value, own_u, u = (
        rng.uniform(90, 110, 4),
        rng.uniform(0.1, 0.2, 4),
        rng.uniform(0.1, 0.3, 4),
    )
    x, keys = rng.normal(own_value, u), {"lab": labs, "artefact": cylinders}
    return [
        table(
            folder, "results", "x.csv", **keys, value=x, u=u, reference=own_value, reference_u=own_u
        ),
        table(
            folder,
            "published",
            "d.csv",
            lab=labs,
            d=x - own_value,
            d_ppm=(x / own_value - 1) * 1e6,
            expanded_u=2 * np.hypot(u, own_u),
        ),
        pairs(folder, labs, np.eye(4), x - own_value, np.diag(u**2 + own_u**2)),
    ]


def fitted_drift(folder, rng):
    labs, days = np.array(list("ABCADA")), np.array([-400, -250, -100, 0, 150, 300])
    dates = [str(date(2020, 1, 1) + timedelta(int(day))) for day in days]
    u, design = rng.uniform(0.1, 0.3, 6), np.column_stack([np.ones(6), days / 365.25])
    x = rng.normal(design @ [100, 2], u)
    # The slope is that of A's repeats. The reference value is the mean of the corrected results.
    own = np.column_stack([np.equal.outer(labs, list("ABCD")), design[:, 1]])
    _, by_lab, covariance = fit(own, x, u, labs, 0)
    corrected = np.eye(6) - np.outer(design[:, 1], by_lab[-1])
    gain = np.array([u**-2 / np.sum(u**-2) @ corrected, by_lab[-1]])
    value, rate = gain @ x
    rows, once = np.eye(6) - design @ gain, [1, 2, 4]
    degrees = {"d": (rows @ x)[once], "expanded_u": expanded(rows, covariance)[once]}
    return [
        table(folder, "results", "x.csv", lab=labs, date=dates, value=x, u=u),
        table(folder, "published", "d.csv", lab=labs[once], **degrees),
        table(folder, "published", "r.csv", reference=[value], drift_rate=[rate]),
        pairs(folder, labs[once], rows[once], x, covariance),
        "[drift]\nfit = true\nto = 2020-01-01\n",
    ]


def asymmetric(folder, _):
    labs, d, neg, pos = list("AB"), [0.6, -0.6], [0.4, 0.4], [0.8, 0.8]
    sides = {"expanded_u_neg": neg, "expanded_u_pos": pos}
    return [
        table(folder, "degrees", "x.csv", "k = 2", lab=labs, value=d, **sides),
        table(folder, "published", "d.csv", lab=labs, d=d, **sides, en=[0.6 / 0.4, -0.6 / 0.8]),
        table(
            folder,
            "published",
            "p.csv",
            lab=["A"],
            other_lab=["B"],
            pair_en=[1.2 / np.hypot(0.4, 0.8)],
        ),
    ]


DESIGNS = (loops, network, own_references, fitted_drift, asymmetric)


@pytest.fixture(scope="module")
def designs(tmp_path_factory):
    parent, rng = tmp_path_factory.mktemp("designs"), np.random.default_rng(14)
    for design in DESIGNS:
        for number in range(4):
            folder = parent / "in" / f"{design.__name__}-{number}"
            head = f'identifier = "{folder.name}"\nunit = "g"\n'
            recipe = head + "".join(design(folder, rng))
            (folder / "comparison.toml").write_text(recipe, "utf-8")
        right = pl.read_csv(folder / "d.csv")["d"][0]
        edit(folder / "d.csv", f"{right:.3f}", f"{right + 0.02:.3f}")
    folder = parent / "in" / "drifting"
    results, *_, drift = fitted_drift(folder, rng)
    head = 'identifier = "drifting_network-0"\nunit = "g"\n[reference]\nmethod = "network"\n'
    (folder / "comparison.toml").write_text(head + results + drift, "utf-8")
    store = kcdb.Store(parent / "store")
    store.ingest(parent / "in")
    return store


@pytest.fixture(scope="module")
def audited(designs):
    return designs.audit(all=True)


def test_a_claim_in_a_network_is_judged_by_the_labs_results(designs):
    u = designs.results("network-0", lab="A")["u"].to_numpy()
    (row,) = designs.cmc("network-0", lab="A", claim="9 g").to_dicts()
    assert row["result_expanded_u"] == pytest.approx(2 * np.sqrt(np.mean(u**2)))
    assert row["verdict"] == "supported"


def test_each_result_is_corrected_by_the_fitted_drift(designs):
    for name in ("fitted_drift-0", "drifting_network-0"):
        rows, rate = designs.results(name), designs.reference(name)["drift_rate"][0]
        years = (rows["date"] - date(2020, 1, 1)).dt.total_days() / 365.25
        assert rows["corrected"].to_list() == pytest.approx(list(rows["value"] - rate * years))
        assert rows["counted"].all()


@pytest.mark.parametrize("name", [design.__name__ for design in DESIGNS])
def test_only_an_altered_value_differs(audited, name):
    rows = audited.filter(pl.col("comparison").str.starts_with(name))
    assert rows["comparison"].n_unique() == 4
    faults = rows.filter(~pl.col("status").is_in(["agrees", "rounding"]))
    assert faults["comparison", "quantity", "status"].rows() == [(f"{name}-3", "d", "differs")]
