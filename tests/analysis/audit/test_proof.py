"""The audit catches every altered value, and flags no report that is only rounded."""

from datetime import date, timedelta
from itertools import permutations

import numpy as np
import polars as pl
import pytest

import kcdb
from kcdb.analysis.audit.report import audit
from kcdb.lake.snapshot import Snapshot, snapshot_folders

KEY = ["comparison", "published_id"]


@pytest.fixture(scope="module")
def record(demo):
    snapshot = Snapshot(snapshot_folders(demo.path)[-1])
    return snapshot.record(demo.comparisons()["comparison"].to_list())


@pytest.fixture(scope="module")
def before(record):
    lacking = record["published"].select(*KEY, lacks=pl.col("unprinted").is_not_null())
    return audit(record).join(lacking, on=KEY)


def altered(record, chosen, seed, digits=0):
    """Move values to a printable number just beyond their tolerance, and audit again."""
    sign = pl.Series(np.random.default_rng(seed).choice([-1, 1], chosen.height))
    step = pl.col("printed_step")
    edge = (sign * pl.col("computed") + pl.col("tolerance")) / step
    moved = chosen.select(*KEY, value=sign * ((edge + 0.001).ceil() + digits) * step)
    return audit(record | {"published": record["published"].update(moved, on=KEY)})


@pytest.mark.parametrize("seed", [1, 2])
def test_altered_values_are_all_caught(record, before, seed):
    sound = before.filter(pl.col("status").is_in(["agrees", "rounding"]))
    # A limit may be loose, and an example is checked against what is altered here.
    sound = sound.filter(pl.col("quantity") != "en_limit", ~pl.col("note").str.contains("against"))
    chosen = sound.sample(500, seed=seed)
    after = chosen.select(*KEY, "lacks").join(altered(record, chosen, seed), on=KEY)
    assert after.height == 500
    assert set(after.filter(~pl.col("lacks"))["status"]) == {"differs"}
    assert set(after.filter("lacks")["status"]) <= {"differs", "not_checkable"}


def test_a_single_altered_value_is_caught_though_an_input_is_unprinted(record, before):
    sound = before.filter("lacks", pl.col("other_lab").is_not_null(), status="agrees")
    flagged = before.filter(status="differs")
    mirror = {"lab": "other_lab", "other_lab": "lab"}
    pair = ["comparison", "table", "quantity", "lab", "other_lab"]
    sound = sound.join(flagged.rename(mirror), on=pair, how="anti")
    chosen = sound.filter(pl.col("lab") < pl.col("other_lab")).sample(40, seed=1)
    after = altered(record, chosen, 1, digits=2)
    assert set(after.join(chosen, on=KEY, how="semi")["status"]) == {"differs"}


class Report:
    """A comparison worked out from exact data, with every number rounded only as it is printed."""

    def __init__(self, folder, name, rng, labs=None):
        self.folder, self.rng = folder / name, rng
        self.folder.mkdir(parents=True)
        self.recipe = f'identifier = "{name}"\nunit = "g"\nrelative_to = "reference"\n'
        self.labs = [f"L{n}" for n in range(labs or rng.integers(3, 8))]
        self.places = int(rng.integers(2, 5))

    def table(self, section, keys, columns, more=""):
        """``columns`` maps a quantity to its exact values; ``keys`` holds texts."""
        file, texts = f"{len(list(self.folder.iterdir()))}.tsv", dict(keys)
        for name, values in columns.items():
            ppm_or_ratio = name.endswith("_ppm") or "en" in name.split("_") or name == "chi2"
            places = self.rng.integers(0, 3) if ppm_or_ratio else self.places
            texts[name] = [f"{value:.{places}f}" for value in np.ravel(values)]
        pl.DataFrame(texts).write_csv(self.folder / file, separator="\t")
        prefix = "values." if section == "published" else ""
        self.recipe += f'[[{section}]]\nfile = "{file}"\ndecimal = "."\n{more}\n'
        self.recipe += "".join(f'{name} = "{name}"\n' for name in keys)
        self.recipe += "".join(f'{prefix}{name} = "{name}"\n' for name in columns)

    def measure(self, truth, **keys):
        u = self.rng.uniform(0.05, 0.4, np.shape(truth))
        x = self.rng.normal(truth, u)
        self.table("results", keys, {"value": x, "expanded_u": 2 * u}, "k = 2")
        return x, u

    def degrees(self, d, u_d, scale, more="", **keys):
        ppm = {"d_ppm": d / scale * 1e6, "expanded_u_ppm": 2e6 * u_d / scale}
        columns = {"d": d, "expanded_u": 2 * u_d, **ppm, "en": d / (2 * u_d)}
        self.table("published", keys, columns, more)

    def pairs(self, x, u, scale, common=0.0, more=""):
        i, j = np.array(list(permutations(range(len(x)), 2))).T
        d, expanded = x[i] - x[j], 2 * np.sqrt(u[i] ** 2 + u[j] ** 2 + common**2)
        labs = np.array(self.labs)
        columns = {"pair_d_ppm": d / scale * 1e6, "pair_expanded_u": expanded}
        keys = {"lab": labs[i], "other_lab": labs[j]}
        self.table("published", keys, columns | {"pair_en": d / expanded}, more)

    def weighted_mean(self, x, u):
        weights = u**-2 / np.sum(u**-2)
        mean, u_mean = weights @ x, np.sum(u**-2) ** -0.5
        chi2 = np.sum((x - mean) ** 2 / u**2)
        self.table("published", {}, {"reference": mean, "reference_u": u_mean, "chi2": chi2})
        d, u_d = x - mean, np.sqrt(u**2 - u_mean**2)
        self.degrees(d, u_d, mean, lab=self.labs)
        self.pairs(x, u, mean)
        return d / mean, u_d / mean, mean

    def save(self, more=""):
        (self.folder / "comparison.toml").write_text(self.recipe + more, "utf-8")


def linked(folder, name, rng):
    root, child = Report(folder, name, rng), Report(folder, f"{name}-child", rng)
    there, u_there, _ = root.weighted_mean(*root.measure([2e4] * len(root.labs), lab=root.labs))
    d, u_d, mean = child.weighted_mean(*child.measure([1e4] * len(child.labs), lab=child.labs))
    offset = np.mean(there[:2] - d[:2])
    u_offset = np.sqrt(np.sum(u_there[:2] ** 2 + u_d[:2] ** 2)) / 2
    link = {"link_offset_ppm": offset * 1e6, "link_offset_u_ppm": u_offset * 1e6}
    child.table("published", {}, link)
    moved, spread = (d + offset) * mean, np.hypot(u_d, u_offset) * mean
    child.degrees(moved, spread, mean, 'basis = "linked"', lab=child.labs)
    root.save()
    child.save(f'[link]\nto = "{name}"\nlabs = ["L0", "L1"]\nweights = "equal"\n')


def along_a_line(folder, name, rng, labs=None):
    report = Report(folder, name, rng, labs)
    count = len(report.labs)
    p = np.repeat([1.0, 2, 5, 8], count)
    keys = {"lab": report.labs * 4, "point": [f"{pressure} MPa" for pressure in p]}
    x, u = report.measure(2e4 + 0.3 * p, **keys)
    line = np.polyval(np.polyfit(p, x, 1), p)
    u_line, stability = np.sqrt(np.sum((x - line) ** 2) / (len(x) - 2)), rng.uniform(0.05, 0.2)
    report.degrees(x - line, np.hypot(u, u_line), line, **keys)
    report.pairs(x[:count], u[:count], line[0], stability, 'point = { text = "1 MPa" }')
    report.save(f'[reference]\nmethod = "line"\n[artefacts.A]\nstability = "{stability:.2f} g"\n')


def drifting(folder, name, rng):
    report = Report(folder, name, rng)
    days = rng.integers(-400, 400, len(report.labs))
    dates = [date(2020, 1, 1) + timedelta(int(day)) for day in days]
    rate, rate_u, years = rng.uniform(0.2, 1), rng.uniform(0.02, 0.1), days / 365.25
    months = [f"{day:%B %Y}" for day in dates]
    x, u = report.measure(2e4 + rate * years, lab=report.labs, date=months)
    columns = {"correction": -rate * years, "corrected": x - rate * years}
    report.table("published", {"lab": report.labs}, columns)
    report.weighted_mean(x - rate * years, np.hypot(u, rate_u * years))
    figures = f'per_year = "{rate:.2f} g"\nper_year_u = "{rate_u:.2f} g"'
    report.save(f"[drift]\n{figures}\nto = 2020-01-01\n")


def random_effects(folder, name, rng):
    """DerSimonian and Laird's estimator, whose between-lab variance is cut off at zero."""
    report = Report(folder, name, rng)
    x, u = report.measure(rng.normal(2e4, 0.2, len(report.labs)), lab=report.labs)
    w = u**-2
    excess = np.sum(w * (x - np.average(x, weights=w)) ** 2) - (len(x) - 1)
    variance = max(excess / (w.sum() - np.sum(w**2) / w.sum()), 0)
    mean = np.average(x, weights=1 / (u**2 + variance))
    report.table("published", {}, {"reference": mean, "tau": np.sqrt(variance)})
    report.table("published", {"lab": report.labs}, {"d": x - mean})
    report.save('[reference]\nmethod = "dl"\n')


def test_inputs_that_are_moved_in_groups_give_nearly_the_same_tolerance(tmp_path, monkeypatch):
    rng = np.random.default_rng(150)
    report = Report(tmp_path / "reports", "mean", rng, labs=40)
    report.weighted_mean(*report.measure([2e4] * 40, lab=report.labs))
    report.save()
    along_a_line(tmp_path / "reports", "line", rng, labs=20)
    store = kcdb.Store(tmp_path / "store")
    store.ingest(tmp_path / "reports")
    exact = store.audit(all=True)
    monkeypatch.setattr("kcdb.analysis.audit.rounding._LITTLE_WORK", 0)
    grouped = store.audit(all=True)
    assert set(grouped["status"]) == {"agrees", "rounding"}
    ratio = grouped["tolerance"] / exact["tolerance"]
    assert 0.5 < ratio.min() < 0.99
    assert ratio.median() > 0.9
    assert ratio.max() < 1.05


def test_no_report_is_flagged_for_rounding_alone(tmp_path):
    rng = np.random.default_rng(881)
    for simulate in (linked, along_a_line, drifting, random_effects):
        for number in range(20):
            simulate(tmp_path / "reports", f"{simulate.__name__}-{number}", rng)
    store = kcdb.Store(tmp_path / "store")
    store.ingest(tmp_path / "reports")
    audit_rows = store.audit(all=True)
    assert audit_rows["comparison"].n_unique() == 100
    assert audit_rows.filter(~pl.col("status").is_in(["agrees", "rounding"])).to_dicts() == []
    # The tolerance is needed, and some values use most of it.
    assert (audit_rows["status"] == "rounding").mean() > 0.1
    used = ((pl.col("printed") - pl.col("computed")).abs() / pl.col("tolerance")).max()
    assert audit_rows.filter(status="rounding").select(used).item() > 0.9
