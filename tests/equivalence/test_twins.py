"""The SQL views and the Polars expressions give the same DoEs and pairs from any stored rows.

The rows are random, and need not follow from any results. A dense matrix of the loadings is a
third route to the propagated uncertainty.
"""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from kcdb.analysis import derived
from kcdb.analysis.frames import conform
from kcdb.answers import pairs as answers
from kcdb.equivalence import degrees, pairs
from kcdb.lake.snapshot import Snapshot, snapshot_folders

SOURCES = 12
LABS = ["A", "B", "C", "D", "Ä"]
CHAINS = {"R": "R", "S": "S -> R", "T": "T -> S -> R", "U": "U -> R"}
ENDS = [
    f"{name}_{end}" for name in ("comparison", "point", "artefact", "lab", "run") for end in "ab"
]


class RandomRows:
    """Two families of four comparisons, with every feature of a row drawn at random."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.degree, self.point_error = [], []
        for family in "12":
            origin = self.random.choice(["computed", "published", "analysis"], p=[0.6, 0.2, 0.2])
            self.measurand = self.random.choice(["real", "phase", "complex"], p=[0.5, 0.2, 0.3])
            if self.measurand == "complex":  # There is no joint fit of complex results.
                origin = "computed"
            for member, chain in CHAINS.items():
                chain = " -> ".join(name + family for name in chain.split(" -> "))
                names = {"comparison": member + family, "family": "R" + family, "chain": chain}
                for point_id in (1, 2, 3):
                    self.add_point(names | {"point_id": point_id, "origin": str(origin)})

    def sometimes(self, chance, value):
        return value if self.random.random() < chance else None

    def size(self):
        return float(self.random.lognormal())

    def error(self):
        sources = self.random.choice(SOURCES, self.random.integers(5), replace=False)
        loadings = self.random.normal(size=len(sources))
        return {"sources": sorted(sources.tolist()) or None, "loadings": loadings.tolist() or None}

    def errors(self):
        imaginary = self.error() if self.measurand == "complex" else {}
        return self.error() | {f"{name}_imag": value for name, value in imaginary.items()}

    def add_point(self, point):
        is_root = point["comparison"] == point["family"]
        root = point["point_id"] if is_root else self.sometimes(0.8, self.random.integers(1, 3))
        point |= {
            "artefact": "",
            "point": f"{point['point_id']} m",
            "unit": point["comparison"],
            "scale": self.sometimes(0.7, 100 * self.size()),
            "pair_common_u": self.sometimes(0.3, self.size()) or 0.0,
            "robust_sd": self.sometimes(0.3, float(self.random.choice([0, 1.5]))),
        }
        if self.measurand == "phase":
            point["period"] = self.size()
        if root:
            point |= {"root_point_id": root, "root_point": f"{root} m", "root_unit": "g"}
            point |= {"to_root": 1.0 if is_root else self.size(), "linked_scale": self.size()}
            self.point_error.append(point | self.errors())
        has_own_sizes, is_fitted = self.random.random(2) < 0.3
        for entry, lab in enumerate(self.random.choice(LABS, 4).tolist(), 1):
            row = point | {"entry_id": entry, "lab": lab, "run": str(entry), **self.errors()}
            row["has_doe"], row["in_pairs"], crosses = (self.random.random(3) < 0.85).tolist()
            row["in_cross_pairs"] = bool(root) and row["in_pairs"] and crosses
            row["lab_term"] = 0 if point["origin"] == "computed" else None
            row["lab_size"] = self.random.uniform(0.9, 1.1) if has_own_sizes else None
            if is_fitted and self.measurand != "complex":
                row |= {"slot": entry, "covariances": self.random.uniform(-0.3, 0.6, 4).tolist()}
            for basis in ("own", "pair", "linked") if root else ("own", "pair"):
                row |= self.numbers(basis)
            self.degree.append(row)

    def numbers(self, basis):
        u = self.sometimes(0.95, self.size()) or 0.0
        numbers = {"d": self.random.normal(0, 3), "u": u, "propagated_u": self.size()}
        if self.measurand == "complex":
            numbers["d_imag"] = self.random.normal(0, 3)
            for kind in ("", "propagated_"):
                u_imag, r = self.size(), self.random.uniform(-0.9, 0.9)
                numbers[f"{kind}u_imag"] = u_imag
                numbers[f"{kind}parts_cov"] = r * numbers[f"{kind}u"] * u_imag
        elif self.random.random() < 0.4:
            numbers |= {"u_neg": self.size(), "u_pos": self.size()}
        return {f"{basis}_{name}": value for name, value in numbers.items()}

    def tables(self):
        return {
            name: conform(pl.DataFrame(rows, infer_schema_length=None), derived.schema(name))
            for name, rows in (("degree", self.degree), ("point_error", self.point_error))
        }

    def dense_errors(self):
        """Return each row's loadings on all sources, with those of its point."""
        of_points = {(row["comparison"], row["point"]): row for row in self.point_error}
        errors = {}
        for row in self.degree:
            errors[row["comparison"], row["point"], row["run"]] = dense = np.zeros(SOURCES)
            for part in (row, of_points.get((row["comparison"], row["point"]), {})):
                dense[part.get("sources") or []] += part.get("loadings") or []
        return errors


@pytest.fixture(params=range(12))
def drawn(request, demo):
    rows = RandomRows(request.param)
    return rows, Snapshot(snapshot_folders(demo.path)[-1]).with_tables(rows.tables())


def assert_twins(built, view, keys):
    assert built.height > 50
    built = built.select(view.columns)
    assert_frame_equal(built.sort(keys), view.sort(keys), rel_tol=1e-10, abs_tol=1e-12)


def built_pairs(snapshot):
    rows = snapshot.read("degree").lazy()
    met = answers.Met(pairs.meetings(rows, rows).collect(), snapshot.read("point_error"))
    return answers.build(snapshot, met, "published", None), met.rows


def test_the_view_doe_equals_polars(drawn):
    _, snapshot = drawn
    built = degrees.as_view(snapshot.read("degree").lazy()).collect()
    assert_twins(built, snapshot.select("FROM doe"), ["comparison", "point", "run", "basis"])


def test_the_view_pairs_equals_polars(drawn):
    _, snapshot = drawn
    view = snapshot.select("SELECT * EXCLUDE (root_point_id, root_si, point_dimension) FROM pairs")
    assert_twins(built_pairs(snapshot)[0], view, ENDS)


def test_the_propagated_u_is_the_distance_between_two_errors(drawn):
    rows, snapshot = drawn
    built, met = built_pairs(snapshot)
    is_real = built["d_imag"].is_null()
    built, met = built.filter(is_real), met.filter(is_real)
    errors, expected = rows.dense_errors(), []
    for pair, ends in zip(built.to_dicts(), met.to_dicts(), strict=True):
        a, b = (errors[pair[f"comparison_{e}"], pair[f"point_{e}"], pair[f"run_{e}"]] for e in "ab")
        if pair["comparison_a"] != pair["comparison_b"]:
            a, b = a * ends["to_root_a"], b * ends["to_root_b"]
        by_origin = {"computed": 2 * np.linalg.norm(a - b), "analysis": pair["expanded_u"]}
        expected.append(by_origin.get(ends["origin_a"], np.nan))
    np.testing.assert_allclose(built["propagated_expanded_u"], expected, rtol=1e-10)
