"""Random families, each written in two ways, against the oracle. KCDB_FAMILIES draws more."""

import os
from collections import defaultdict

import numpy as np
import polars as pl
import pytest

import kcdb
from families.drawing import draw_family
from families.oracle import Oracle
from families.writing import Written
from kcdb.analysis.pipeline import TABLES_READ, analyse
from kcdb.lake.snapshot import Snapshot, snapshot_folders

SEEDS = range(*map(int, os.environ.get("KCDB_FAMILIES", "0 24").split()))
# Sizes are reference values, which differ from the drawn ones by some ppm.
NEAR = {"abs": 2e-3, "rel": 1e-3}
# These give a weighted sum, with nothing else in its uncertainty.
_LINEAR = {None, "weighted-mean", "gls", "loops", "network", "line", "external", "dl", "pm"}


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    """Each family's two writings, and the rows of some tables and views by family."""
    folder, written = tmp_path_factory.mktemp("families"), {}
    for seed in SEEDS:
        family = draw_family(seed)
        written[seed] = [
            Written(family, folder / "recipes", f"F{seed}{copy}", f"{seed}{copy}") for copy in "AB"
        ]
    store = kcdb.Store(folder / "store")
    store.ingest(folder / "recipes")
    named = "JOIN point USING (comparison, point_id)"
    queries = {
        "degree": "SELECT * EXCLUDE (sources, loadings, covariances) FROM degree",
        "reference": f"FROM reference_value {named}",
        "link": f"FROM link_term {named} JOIN entry USING (comparison, entry_id, lab)",
        "doe": "FROM doe WHERE basis = 'linked'",
        "pairs": "SELECT *, comparison_a AS comparison FROM pairs WHERE lab_a < lab_b",
    }
    prefix = pl.col("comparison").str.split(".").list.first()
    rows = {
        name: store.sql(query).with_columns(prefix=prefix).partition_by("prefix", as_dict=True)
        for name, query in queries.items()
    }
    return store, written, rows


class Stored:
    """What kcdb holds of one written family, in the drawn names and numbers."""

    def __init__(self, written, tables):
        self.written, self.tables = written, tables
        self.in_pairs, self.weight, self.pair_u, self.of_lab = {}, {}, {}, {}
        for row in self.rows("degree"):
            key = self.key(row)
            self.in_pairs[key], self.weight[key] = row["in_pairs"], row["weight"]
            self.pair_u[key] = row["pair_u"] / written.steps[key[:3]]
            self.of_lab[key[0], key[2], key[3]] = row["weight"]
        self.stability, self.value, self.u = defaultdict(float), {}, {}
        for row in self.rows("reference"):
            place = self.place(row)
            step = written.steps[place]
            self.stability[place] = (row["stability_u"] or 0) / step
            self.value[place] = ((row["value"] or 0) - written.origins[place]) / step
            self.u[place] = (row["u"] or 0) / step
        # Printed DoEs have no reference value that could hold their instability.
        for comparison in written.family:
            for result in comparison.results:
                stated = comparison.stated("artefacts", result.artefact, "stability")
                if isinstance(stated, float):
                    self.stability[result.key[:3]] = stated
        self.link = defaultdict(dict)
        for row in self.rows("link"):
            *place, lab, run = self.key(row)
            alone = (row["target_u"] ** 2 - row["target_common_u"] ** 2) ** 0.5
            weights = row["own_weight"], row["target_weight"]
            self.link[*place][lab] = run, *weights, alone / written.steps[*place]

    def rows(self, table):
        rows = self.tables[table].get((self.written.name,))
        return [] if rows is None else rows.to_dicts()

    def place(self, row, end=""):
        comparison, artefact, point = (
            row[name + end] for name in ("comparison", "artefact", "point")
        )
        return comparison.partition(".")[2], artefact, int(point.split()[0])

    def key(self, row, end=""):
        lab = self.written.drawn_names[row[f"lab{end}"]]
        return *self.place(row, end), lab, row[f"run{end}"] or ""

    def numbers(self, row, place):
        return [row[name] / self.written.steps[place] for name in ("d", "propagated_expanded_u")]


def unstated_variance(family, stored, key):
    """Return what constraint_u adds to the root's u_ref² on the way from a DoE to the root."""
    chain = next(comparison for comparison in family if comparison.name == key[0]).chain
    stated = max(c.stated("artefacts", "P", "constraint_u", default=0) for c in chain)
    root = np.mean([stored.u.get(("K0", name, key[2]), 0) for name in family[0].artefacts])
    return max(stated**2 - root**2, 0)


@pytest.mark.parametrize("seed", SEEDS)
def test_d_and_the_propagated_u_are_the_oracles(tables, seed):
    _, written, rows = tables
    stored, family = Stored(written[seed][0], rows), written[seed][0].family
    linked, root = Oracle(family, stored).linked, family[0]
    is_linear = root.stated("reference", "method") in _LINEAR
    is_linear &= not root.stated("reference", "scatter")
    printed = {
        c.name for c in family for up in c.chain if up.stated("link", "method") == "published"
    }
    for row in stored.rows("pairs"):
        a, b = stored.key(row, "_a"), stored.key(row, "_b")
        d = linked[a] - linked[b]
        place = a[:3] if a[0] == b[0] else ("K0", root.whole, a[2])
        expected = pytest.approx([d[0], 2 * np.linalg.norm(d[1:])], **NEAR)
        # DoEs that were printed as linked do not cancel the root's reference value.
        if is_linear or not printed & {a[0], b[0]}:
            assert stored.numbers(row, place) == expected, (a, b)
    for row in stored.rows("doe"):
        key = stored.key(row)
        if key[0] == "K0" and root.stated("doe", "leave_one_out"):
            continue
        d, (found, expanded) = linked[key], stored.numbers(row, key[:3])
        assert found == pytest.approx(d[0], **NEAR), key
        if is_linear:
            variance = d[1:] @ d[1:] + unstated_variance(family, stored, key)
            assert expanded == pytest.approx(2 * variance**0.5, **NEAR), key


@pytest.mark.parametrize("seed", SEEDS)
def test_unit_origin_order_and_names_change_no_verdict(tables, seed):
    store, written, rows = tables

    def scores(copy):
        """Return both En of each lab's DoEs. Which run stands for a fitted lab may differ."""
        stored, found = Stored(copy, rows), defaultdict(list)
        try:
            joint = store.doe(f"{copy.name}.K1", basis="joint").to_dicts()
        except kcdb.InputError as error:
            if "has no lab in common" not in str(error):  # a loop that nothing ties or links
                raise
            joint = []
        for row in sorted([*stored.rows("doe"), *joint], key=lambda row: row["run"] or ""):
            propagated = row["d"] / (row["propagated_expanded_u"] or 1)
            found[*stored.key(row)[:4], row["basis"]] += [row["en"], propagated]
        return found

    first, second = map(scores, written[seed])
    assert first.keys() == second.keys()
    for key, score in first.items():
        assert score == pytest.approx(second[key], abs=5e-3, rel=5e-3), key


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_a_family_alone_has_the_same_bits_as_in_a_batch(tables, seed):
    store, written, _ = tables
    snapshot, copy = Snapshot(snapshot_folders(store.path)[-1]), written[seed][0]
    chosen = pl.col("comparison").str.starts_with(f"{copy.name}.")
    alone = analyse({name: snapshot.read(name, chosen) for name in TABLES_READ})
    for name, rows in alone.items():
        order = [key for key in ("comparison", "point_id", "entry_id", "term_id") if key in rows]
        assert rows.sort(order).equals(snapshot.read(name, chosen).sort(order)), name


@pytest.mark.parametrize("seed", SEEDS[1::2])
def test_every_question_about_a_family_agrees_with_its_does(tables, seed):
    store, written, _ = tables
    copy = written[seed][0]
    for comparison in copy.family:
        name = f"{copy.name}.{comparison.name}"
        degrees = store.doe(name, at="1 MPa", coverage=0.95)
        first = degrees.row(0, named=True)
        assert store.cmc(name, at="1 MPa")["d"].to_list() == degrees["d"].to_list()
        steps = store.explain(name, lab=first["lab"], at="1 MPa", artefact=first["artefact"])
        assert steps.filter(step="contribution")["share"].sum() == pytest.approx(
            steps.filter(step="propagated u").height
        )
        linking = {copy.names[lab] for lab in comparison.link_labs}
        assert set(store.links(name, at="1 MPa")["lab"]) == linking
        assert (store.reference(name, coverage=0.95)["k"] > 1).all()
        assert "Reference value" in store.methods(name)["topic"]
