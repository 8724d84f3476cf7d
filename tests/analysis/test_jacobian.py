"""Propagated uncertainties against a numerical Jacobian of the whole analysis.

Each random family is analysed once for every input, with that input moved. The inputs' covariance
is built here, from what the recipes say.
"""

import numpy as np
import polars as pl
import pytest

import kcdb
from kcdb.analysis.frames import only
from kcdb.analysis.pipeline import TABLES_READ, analyse
from kcdb.answers.matrix import matrix_in_parts
from kcdb.lake.snapshot import Snapshot, snapshot_folders

FAMILIES = 14
KINDS = ("mean", "weighted", "line", "gls", "gls-link", "external", "printed", "loops", "network")
STEP = 1e-2
ROW = ["comparison", "point_id", "entry_id"]
PAIR = [f"{name}_{end}" for name in ("comparison", "artefact", "point", "lab") for end in "ab"]


class Family:
    """Writes recipes, and keeps each input's error as loadings on independent unit errors."""

    def __init__(self, folder, seed):
        self.random, self.folder, self.count = np.random.default_rng(seed), folder, 0
        self.results, self.figures, self.lasting = {}, {}, {}
        self.r = 0.5 * (seed % 3 > 0)
        members = []
        for number in range(3):
            name = f"F{seed}-{number}"
            parent = members[self.random.integers(number)] if number else None
            members.append(self.write(name, parent, KINDS[(seed + number * (seed // 9 + 4)) % 9]))
        self.names = [member["name"] for member in members]

    def fresh(self):
        self.count += 1
        return np.eye(1, 400, self.count)[0]

    def write(self, name, parent, kind):
        random = self.random
        # A line's u is estimated from the results, so weights that rest on it would not be fixed.
        has_line = "line" in (kind, parent and parent["kind"])
        is_fit = kind == "gls-link" and parent and not has_line
        is_design = kind in ("loops", "network")
        has_parts = kind in ("mean", "weighted", "gls", "gls-link") and random.random() < 0.5
        carriers = list(parent["labs"][-random.integers(1, 4) :]) if parent else []
        labs = carriers + [f"{name}L{n}" for n in range(4 - len(carriers))]
        artefacts = "PQ" if has_parts or is_design else "P"
        size, r_parts = random.choice([1e6, 3e6]), 1.0 if is_fit else random.choice([0, 0.6, 1])
        stability, where = random.choice([0, 0.7]), random.choice(["pairs", "results"])
        has_drift = kind != "printed" and random.random() < 0.4
        r = self.r

        text = f'identifier = "{name}"\nunit = "g"\nrelative_to = "nominal"\n'
        for artefact in artefacts:
            text += f'[artefacts.{artefact}]\nnominal = "{size} g"\n'
            if stability:
                text += f'stability = "{stability} g"\n'
        text += f'[[{"degrees" if kind == "printed" else "results"}]]\nfile = "r.csv"\nlab = 1\n'
        text += "point = 2\nartefact = { column = 3 }\nvalue = 4\nu = 5\ndate = 6\n[reference]\n"
        if stability:
            text += f'stability_in = "{where}"\n'
        if r:
            text += f"same_lab_correlation = {r}\n"
        leave_one_out = "" if parent else "[doe]\nleave_one_out = true\n"
        text += {
            "weighted": f'exclude = ["{labs[1]}"]\n{leave_one_out}',
            "gls-link": 'method = "gls"\n',
            "external": 'method = "external"\nu = "2 g"\n'
            f'value = {{ "1 K" = "{size} g", "3 K" = "{size} g" }}\n',
            "printed": "",
        }.get(kind, f'method = "{kind}"\n')
        text += '[drift]\nper_year = "0 g"\nper_year_u = "0.4 g"\nto = 2020-01-01\n' * has_drift
        text += f'[overall]\nartefacts = ["P", "Q"]\ncorrelation = {r_parts}\n' * has_parts
        if parent:
            weights = "equal" if has_line else random.choice(["difference", "doe", "equal"])
            how = 'method = "gls"' if is_fit else f'weights = "{weights}"'
            text += f'[link]\nto = "{parent["name"]}"\nlabs = {carriers}\n{how}\n'

        self.figures[name, "drift_rate", None] = 0.4 * self.fresh()
        lines = ["lab,point,artefact,value,u,date"]
        for point in ("1 K", "3 K"):
            self.figures[name, "reference_value", point] = 2 * self.fresh()
            common = {}

            def unit_error(key, correlation=r_parts * has_parts, common=common):
                shared = common.setdefault(key, self.fresh())
                return correlation**0.5 * shared + (1 - correlation) ** 0.5 * self.fresh()

            u = dict(zip(labs, random.uniform(1, 3, 4).round(2), strict=True))
            for lab in labs:
                linked = self.lasting[parent["name"], point, lab] if lab in carriers else None
                self.lasting[name, point, lab] = self.fresh() if linked is None else linked
            beyond = max(r_parts * has_parts - r, 0) / (1 - r)
            for artefact in artefacts:
                for number, lab in enumerate(labs):
                    own = r**0.5 * self.lasting[name, point, lab]
                    own += (1 - r) ** 0.5 * unit_error(lab, beyond)
                    unstable = stability * (0.5**0.5 if where == "pairs" else 1)
                    error = u[lab] * own + unstable * unit_error(("s", lab))
                    # The scatter is too small to give the plain mean a between-lab variance.
                    value = size * (kind != "printed") + random.normal(0, 0.1)
                    if not (is_design and (artefact, number) in (("P", 0), ("Q", 3))):
                        self.results[name, artefact, point, lab] = error
                        date = f"{2018 + number}-03-01"
                        lines.append(f"{lab},{point},{artefact},{value:.3f},{u[lab]},{date}")
        (self.folder / name).mkdir()
        (self.folder / name / "comparison.toml").write_text(text, "utf-8")
        (self.folder / name / "r.csv").write_text("\n".join(lines), "utf-8")
        return {"name": name, "kind": kind, "labs": labs}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("families")
    families = [Family(folder, seed) for seed in range(FAMILIES)]
    place = tmp_path_factory.mktemp("store")
    store = kcdb.Store(place, database_url=f"sqlite:///{place / 'record.db'}")
    store.ingest(folder)
    snapshot = Snapshot(snapshot_folders(place)[-1])
    return families, snapshot, {name: snapshot.read(name) for name in TABLES_READ}


def moved_copies(record, family):
    """Return a record with a copy of the family for each input, and those inputs' loadings."""
    points = record["point"].select("comparison", "point_id", "artefact", "point", "point_key")
    results = record["result"].join(points, on=ROW[:2], maintain_order="left")
    results = results.join(record["entry"], on=["comparison", "entry_id"], maintain_order="left")
    labels = dict(points["point_key", "point"].rows())
    figures = record["figure"].filter(pl.col("name").is_in(["drift_rate", "reference_value"]))
    loadings = [
        family.results[key] for key in results["comparison", "artefact", "point", "lab"].rows()
    ]
    for name, figure, key in figures["comparison", "name", "point_key"].rows():
        loadings.append(family.figures[name, figure, labels.get(key)])
    figures = figures.with_row_index("input", results.height + 1)
    numbered = {
        "result": record["result"].with_row_index("input", 1),
        "figure": record["figure"].join(
            figures.select("comparison", "figure_id", "input"), ["comparison", "figure_id"], "left"
        ),
    }
    copies, tables = pl.DataFrame({"copy": range(len(loadings) + 1)}), {}
    for table, frame in record.items():
        frame = numbered.get(table, frame).join(copies, how="cross")
        if table in numbered:
            frame = frame.with_columns(
                pl.col("value") + STEP * pl.col("input").eq_missing(pl.col("copy"))
            )
        names = {"comparison", "key", "target_key"} & set(frame.columns)
        frame = frame.with_columns(pl.format("{}/{}", name, "copy").alias(name) for name in names)
        tables[table] = frame.select(record[table].columns)
    return tables, np.array(loadings)


def numerical_u(rows, keys, name, loadings):
    """Return the first copy's rows, sorted, and the u that the Jacobian gives them."""
    parts = {key: pl.col(key).str.split("/") for key in keys if key.startswith("comparison")}
    rows = rows.drop_nulls(name).with_columns(
        copy=parts[keys[0]].list.last().cast(int), **{k: v.list.first() for k, v in parts.items()}
    )
    d = rows.sort("copy", *keys)[name].to_numpy().reshape(len(loadings) + 1, -1)
    u = np.linalg.norm(((d[1:] - d[0]) / STEP).T @ loadings, axis=1)
    return rows.filter(copy=0).sort(keys).select(*keys, numerical=u)


@pytest.mark.parametrize("seed", range(FAMILIES))
def test_the_propagated_uncertainty_is_that_of_the_jacobian(made, seed):
    families, snapshot, record = made
    family = families[seed]
    tables, loadings = moved_copies(only(record, family.names), family)
    degree = analyse(tables, propagate=False)["degree"]
    stored = snapshot.read("degree", pl.col("family") == family.names[0])
    for basis in ("own", "linked"):
        joined = numerical_u(degree, ROW, f"{basis}_d", loadings).join(stored, on=ROW)
        assert joined.height == stored.height
        np.testing.assert_allclose(joined[f"{basis}_propagated_u"], joined["numerical"], 1e-4, 1e-5)

    sql = f"SELECT {', '.join(PAIR)}, d FROM pairs_of($source, 2) WHERE point_a = '3 K'"
    moved = snapshot.select(sql, {"source": degree})
    numerical = numerical_u(moved, PAIR, "d", loadings)
    joined = numerical.join(matrix_in_parts(snapshot, family.names[0], "3 K").slice(0), on=PAIR)
    assert joined.filter(pl.col("comparison_a") != pl.col("comparison_b")).height > 40
    np.testing.assert_allclose(joined["propagated_expanded_u"] / 2, joined["numerical"], 1e-4, 1e-5)
