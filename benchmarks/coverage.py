"""How often 95 % intervals hold the truth: python -m benchmarks.coverage [RESULTS].

Each case's recipes are ingested once. The record is then copied for many families, filled with
simulated results, and analysed as one batch.
"""

import sys
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

import kcdb
from kcdb import notes
from kcdb.analysis.frames import DAYS_IN_YEAR, Frames
from kcdb.analysis.joint import joint
from kcdb.analysis.pipeline import TABLES_READ, analyse
from kcdb.equivalence import loadings
from kcdb.equivalence.degrees import degrees
from kcdb.equivalence.pairs import IS_WITHIN, meetings, pairs
from kcdb.lake.snapshot import Snapshot, snapshot_folders
from kcdb.stats.coverage import coverage_factor

RESULTS = 60_000
POINTS = 20
K = float(coverage_factor(0.95))
KINDS = ("root DoE", "linked DoE", "link lab DoE", "pair within", "pair across")
_LABS = 24
_DRIFT_U, _GIVEN_U, _STABILITY = 1.0, 4.0, 2.0

# Each comparison's target, link labs and other labs.
Members = dict[str, tuple[str | None, list[int], list[int]]]
# The labs 4 and 12 close loops.
_FOUR: Members = {
    "ROOT": (None, [], [1, 2, 3, 4, 5, 6, 7, 8]),
    "FIRST": ("ROOT", [1, 2, 3], [9, 10, 11, 12, 13]),
    "SECOND": ("ROOT", [5, 6], [12, 14, 15, 16, 17, 18]),
    "CHAINED": ("FIRST", [9, 10], [4, 19, 20, 21, 22, 23]),
}
_ROOT: Members = {"ROOT": (None, [], [1, 2, 3, 4])}
_BILATERAL: Members = {**_ROOT, "A": ("ROOT", [1], [5])}
_ONE_LINK_LAB: Members = {**_ROOT, "A": ("ROOT", [1], [5, 6, 7, 8])}
_TWO_LINK_LABS: Members = {**_ROOT, "A": ("ROOT", [1, 2], [5, 6])}
_SIBLINGS: Members = {**_ROOT, "A": ("ROOT", [1], [5, 6]), "B": ("ROOT", [1], [7, 8])}
_MIXED: Members = {
    "ROOT": (None, [], [1, 2, 3, 4, 5, 6]),
    "A": ("ROOT", [2, 3], [7, 8, 9, 10]),
    "B": ("A", [7, 8], [11, 12]),
}
_CHAIN: Members = {**_BILATERAL, "B": ("A", [5], [6, 7]), "C": ("B", [6, 7], [8])}


@dataclass(frozen=True)
class Case:
    """A family, and a way to analyse it."""

    name: str
    members: Members = field(default_factory=lambda: _FOUR)
    link: str = ""
    correlation: float = 0.0
    """Between a lab's results. The recipes state it."""
    basis: str = "linked"
    root: str = "weighted-mean"
    """The root's method, or "printed"."""
    design: str = ""
    """That of the comparison A, if it has two artefacts."""
    has_drift: bool = False
    is_unstable: bool = False
    has_biases: bool = True
    """Weights that differ between the two sides of a link do not cancel its labs' biases."""


_GLS = 'method = "gls"'
CASES = (
    Case("four comparisons"),
    Case("bilateral", _BILATERAL),
    Case("one link lab", _ONE_LINK_LAB),
    Case("chain of three links", _CHAIN),
    Case("siblings", _SIBLINGS),
    Case("drift", _TWO_LINK_LABS, has_drift=True),
    Case("instability", _TWO_LINK_LABS, is_unstable=True),
    Case("external reference", _TWO_LINK_LABS, root="external"),
    Case("root's DoEs printed", root="printed"),
    Case("bilateral, doe weights", _BILATERAL, 'weights = "doe"'),
    Case("equal weights", link='weights = "equal"'),
    Case(
        "result weights, no link u",
        link='weights = "result"\nuncertainty = false',
        has_biases=False,
    ),
    Case("GLS link", link=_GLS),
    Case("GLS link, r = 0.5", link=_GLS, correlation=0.5),
    Case("joint", basis="joint"),
    Case("joint, r = 0.5", link=_GLS, correlation=0.5, basis="joint"),
    *(
        Case(
            f"{root} root, {design or ('GLS link' if link else 'offset link')}, r = {r}",
            *(_MIXED, link, r),
            root=root,
            design=design,
        )
        for root in ("weighted-mean", "network")
        for link, design in (("", ""), (_GLS, ""), ("", "network"), ("", "loops"))
        for r in (0, 0.7)
    ),
    Case("joint, network root, loops, r = 0.7", _MIXED, "", 0.7, "joint", "network", "loops"),
)
MEASURANDS = {
    "complex, weighted mean": "weighted-mean",
    "complex, mean": "mean",
    "calibration lines": "calibration-line",
}


def _design(case: Case, name: str) -> str:
    return {"ROOT": "network" if case.root == "network" else "", "A": case.design}.get(name, "")


def _artefacts(design: str, turn: int) -> str:
    """Deal two artefacts out in turn. In a network, the first two labs measure both."""
    if not design:
        return "A"
    return "AB" if design == "network" and turn < 2 else "AB"[turn % 2]


def _recipe(case: Case, name: str) -> str:
    target, carriers, _ = case.members[name]
    table = "degrees" if case.root == "printed" and not target else "results"
    recipe = (
        f'identifier = "{name}"\nunit = "mm"\nrelative_to = "none"\n[[{table}]]\n'
        'file = "results.csv"\npoint = 1\nlab = 2\nvalue = 3\nu = 4\ndate = 5\n'
        "artefact = { column = 6 }\n"
    )
    if case.is_unstable:
        recipe += f'[artefacts.A]\nstability = "{_STABILITY} mm"\n'
    if case.has_drift:
        recipe += f'[drift]\nper_year = "0 mm"\nper_year_u = "{_DRIFT_U} mm"\nto = 2020-01-01\n'
    recipe += f"[reference]\nsame_lab_correlation = {case.correlation}\n"
    if case.root == "external" and not target:
        values = ", ".join(f'"{n} MPa" = "0 mm"' for n in range(1, POINTS + 1))
        recipe += f'method = "external"\nvalue = {{ {values} }}\nu = "{_GIVEN_U} mm"\n'
    elif design := _design(case, name):
        recipe += f'method = "{design}"\n'
    elif target and case.link == _GLS:
        recipe += f"{_GLS}\n"
    if target:
        recipe += f'[link]\nto = "{target}"\nlabs = {[f"L{n}" for n in carriers]}\n{case.link}'
    return recipe


def _template(case: Case, folder: Path) -> Snapshot:
    for name, (_, carriers, others) in case.members.items():
        rows = (
            f"{n} MPa,L{lab},0,1,{2018 + 2 * turn}-01-01,{artefact}\n"
            for n in range(1, POINTS + 1)
            for turn, lab in enumerate((*carriers, *others))
            for artefact in _artefacts(_design(case, name), turn)
        )
        (folder / name).mkdir()
        (folder / name / "comparison.toml").write_text(_recipe(case, name), "utf-8")
        (folder / name / "results.csv").write_text(
            "point,lab,value,u,date,artefact\n" + "".join(rows), "utf-8"
        )
    store = kcdb.Store(folder / "store", database_url=f"sqlite:///{folder / 'record.db'}")
    store.ingest(*(folder / name for name in case.members))
    return Snapshot(snapshot_folders(store.path)[-1])


def _simulate(template: Frames, case: Case, families: int) -> tuple[Frames, pl.DataFrame]:
    """Return the record of many families, and each result's true DoE.

    A result is the artefact's value, plus its lab's bias, plus an error of the stated u. The
    true DoE is that bias minus the reference value's: the root's weighted mean bias, or zero.
    """
    copies = pl.DataFrame({"copy": range(families)})
    record = {
        table: frame.join(copies, how="cross").with_columns(
            (pl.col(name) + "/" + pl.col("copy").cast(pl.String)).alias(name)
            for name in {"comparison", "key", "target_key"} & set(frame.columns)
        )
        for table, frame in template.items()
    }
    entry, point = ["comparison", "entry_id"], ["copy", "point"]
    rows = record["result"].join(record["entry"].select(*entry, "lab"), on=entry)
    places = record["point"].select("comparison", "point_id", "point")
    rows = rows.join(places, on=["comparison", "point_id"])
    rows = rows.sort("comparison", "point_id", "entry_id")
    lab = rows["lab"].str.slice(1).cast(pl.Int64).to_numpy()
    pressure = rows["point"].str.strip_suffix(" MPa").cast(pl.Int64).to_numpy()
    at = rows["copy"].to_numpy(), pressure - 1, lab
    place = rows.select(pl.struct("comparison", "point_id").rle_id()).to_series().to_numpy()

    random = np.random.default_rng(1)
    shape = families, POINTS, _LABS
    usual = np.exp(random.uniform(0, np.log(4), shape))[at]
    bias, shared = usual * random.normal(size=shape)[at], random.normal(size=shape)[at]
    bias *= case.has_biases
    u = usual * np.exp(random.uniform(-1, 1, len(lab)) * np.log(1.5))
    r = case.correlation
    error = u * (np.sqrt(r) * shared + np.sqrt(1 - r) * random.normal(size=len(lab)))
    error += case.is_unstable * _STABILITY * 0.5**0.5 * random.normal(size=len(lab))
    years = (rows["date"].to_numpy() - np.datetime64("2020-01-01")).astype(float) / DAYS_IN_YEAR
    artefact, rate = random.normal(size=(2, place.max() + 1))[:, place]
    drift_u = case.has_drift * _DRIFT_U * years
    value = _GIVEN_U * artefact + rate * drift_u + bias + error
    rows = rows.with_columns(value=value, u=u, bias=bias, variance=u * u + drift_u**2)

    # In a network, a lab counts once, by the mean of its variances.
    of_lab = pl.col("variance").sum().over(*entry, "point")
    rows = rows.with_columns(weight=pl.col("comparison").str.starts_with("ROOT") / of_lab)
    weight = pl.col("weight")
    total = weight.sum().over(point)
    printed = pl.col("kind") == "doe"
    mean_bias = (weight * pl.col("bias")).sum().over(point) / total
    rows = rows.with_columns(
        truth=pl.col("bias") - mean_bias * (case.root != "external"),
        value=pl.col("value") - printed * (weight * pl.col("value")).sum().over(point) / total,
        u=(pl.col("u") ** 2 - printed / total).sqrt(),
    )
    record = {
        table: frame.select(template[table].columns)
        for table, frame in (record | {"result": rows}).items()
    }
    return record, rows.select(*entry, "point", "truth").unique([*entry, "point"])


def _degrees(case: Case, misses: pl.DataFrame) -> pl.DataFrame:
    member = pl.col("comparison").str.split("/").list.first()
    carriers = [f"{name} L{lab}" for name, (_, labs, _) in case.members.items() for lab in labs]
    return (
        degrees(misses.lazy().filter("has_doe"), "linked", K)
        .collect()
        .select(
            "family",
            kind=pl.when(member == "ROOT")
            .then(pl.lit("root DoE"))
            .when((member + " " + pl.col("lab")).is_in(carriers))
            .then(pl.lit("link lab DoE"))
            .otherwise(pl.lit("linked DoE")),
            equivalent="equivalent",
            propagated_equivalent="propagated_equivalent",
        )
    )


def _pairs(misses: pl.DataFrame, point_errors: pl.DataFrame) -> pl.DataFrame:
    """Return about twice as many pairs as there are results."""
    every = meetings(misses.lazy(), misses.lazy())
    count = every.select(pl.len()).collect().item()
    is_drawn = np.random.default_rng(2).random(count) < 2 * misses.height / count
    met = every.filter(pl.Series(is_drawn)).collect()
    met = met.hstack(loadings.variances(met, point_errors))
    kind = pl.when(IS_WITHIN).then(pl.lit("pair within")).otherwise(pl.lit("pair across"))
    built = pairs(met.lazy(), K, has_variances=True)
    return built.select(
        "family", kind.alias("kind"), "equivalent", "propagated_equivalent"
    ).collect()


def coverage(case: Case, results: int) -> dict[str, tuple[float, float, float]]:
    """Return for each kind of interval how often U and the propagated U hold the truth.

    These are percentages. The third number is the standard error of the second.
    """
    with TemporaryDirectory() as folder:
        snapshot = _template(case, Path(folder))
        template = {name: snapshot.read(name) for name in TABLES_READ}
        record, truth = _simulate(template, case, results // template["result"].height)
        derived = analyse(record)
        degree = joint(record | derived).degree if case.basis == "joint" else derived["degree"]
        # Minus the truth, an interval covers if it holds zero, which is what the verdict tells.
        misses = degree.join(
            truth, on=["comparison", "point", "entry_id"], maintain_order="left"
        ).with_columns(pl.col("linked_d", "pair_d") - pl.col("truth"))
        found = pl.concat([_degrees(case, misses), _pairs(misses, derived["point_error"])])
    return _shares(found)


def _shares(found: pl.DataFrame) -> dict[str, tuple[float, float, float]]:
    # Families are independent, while the intervals within one are not.
    shares = found.group_by("kind", "family").agg(pl.col("^.*equivalent$").mean() * 100)
    error = pl.col("propagated_equivalent").std() / pl.len().sqrt()
    summary = shares.group_by("kind").agg(pl.col("^.*equivalent$").mean(), error=error)
    return {kind: (stated, propagated, error) for kind, stated, propagated, error in summary.rows()}


def _drawn(measurand: str, random: np.random.Generator, count: int) -> pl.DataFrame:
    """Return results whose true DoEs are all zero."""
    u, u_other = np.exp(random.uniform(-1, 1, (2, count)))
    error, other = random.normal(size=(2, count))
    if measurand == "calibration-line":
        y = random.uniform(100, 300, count)
        numbers = {"response": y + other * u_other / 2, "response_u": u_other / 2}
        return pl.DataFrame({"value": 5 + 2 * y + error * u, "u": u, **numbers})
    r = random.uniform(-0.8, 0.8, count)
    imaginary = u_other * (r * error + np.sqrt(1 - r * r) * other)
    numbers = {"value_imag": imaginary, "u_imag": u_other, "r_imag": r}
    return pl.DataFrame({"value": error * u, "u": u, **numbers})


def measurand_coverage(method: str, results: int) -> dict[str, tuple[float, float, float]]:
    """Do as ``coverage`` does, for complex results with a mean, or for a calibration line.

    One family is ingested. It has many points, which are independent.
    """
    random, labs = np.random.default_rng(3), {"ROOT": range(1, 9), "A": (1, 2, 9, 10, 11, 12)}
    points = pl.DataFrame({"point": [f"{n + 1} Hz" for n in range(results // 14)]})
    with TemporaryDirectory() as folder:
        for name, numbers in labs.items():
            rows = points.join(pl.DataFrame({"lab": [f"L{n}" for n in numbers]}), how="cross")
            rows = rows.hstack(_drawn(method, random, rows.height))
            (Path(folder) / name).mkdir()
            rows.write_csv(Path(folder) / name / "results.csv")
            (Path(folder) / name / "comparison.toml").write_text(
                f'identifier = "{name}"\nunit = "mV"\nrelative_to = "none"\n[[results]]\n'
                'file = "results.csv"\ndecimal = "."\n'
                + "".join(f'{key} = "{key}"\n' for key in rows.columns)
                + f'[reference]\nmethod = "{method}"\n'
                + ('[link]\nto = "ROOT"\nlabs = ["L1", "L2"]' if name == "A" else ""),
                "utf-8",
            )
        store = kcdb.Store(Path(folder) / "store", database_url=f"sqlite:///{folder}/record.db")
        with notes.listening(lambda _: None):
            store.ingest(*(Path(folder) / name for name in labs))
            root, linked = (store.doe(name, coverage=0.95) for name in labs)
            is_link_lab = pl.col("lab").is_in(["L1", "L2"])
            kinds = [root, linked.filter(~is_link_lab), linked.filter(is_link_lab)]
            kinds.extend(
                pl.concat(store.equivalence(f"L{a}", f"L{b}", coverage=0.95) for a, b in some)
                for some in ([(3, 4), (5, 6), (7, 8), (9, 10)], [(3, 9), (4, 10), (5, 11), (6, 12)])
            )
    found = pl.concat(
        rows.select("equivalent", "propagated_equivalent", kind=pl.lit(kind), family="point")
        for kind, rows in zip(KINDS, kinds, strict=True)
    )
    return _shares(found)


def main() -> None:
    results = int(sys.argv[1]) if sys.argv[1:] else RESULTS
    print(f"| case | {' | '.join(KINDS)} |\n|---|{'--:|' * len(KINDS)}")
    largest = 0.0
    lines = [(case.name, partial(coverage, case)) for case in CASES]
    lines += [(name, partial(measurand_coverage, method)) for name, method in MEASURANDS.items()]
    for name, simulate in lines:
        found = simulate(results)
        largest = max(largest, *(error for _, _, error in found.values()))
        cells = " | ".join(f"{found[kind][1]:.1f} ({found[kind][0]:.1f})" for kind in KINDS)
        print(f"| {name} | {cells} |", flush=True)
    print("\nEach cell gives the propagated U, and in brackets the conventional one.")
    print(f"The standard error of a number is at most {largest:.2f}.")


if __name__ == "__main__":
    main()
