"""How often 95 % intervals hold the truth: python -m benchmarks.coverage [FAMILIES].

A family is a root, two comparisons linked to it, and one linked to the first of those. Its
recipes are ingested once for each convention; the record is then copied for many families,
filled with simulated results, and analysed as one batch.
"""

import sys
from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

import kcdb
from kcdb.analysis.frames import Frames
from kcdb.analysis.joint.basis import joint
from kcdb.analysis.pipeline import analyse
from kcdb.lake.snapshot import Snapshot, snapshot_folders

FAMILIES = 250
POINTS = 20
K = NormalDist().inv_cdf(0.975)

# Each comparison's target, link labs and other labs. The labs 4 and 12 close loops.
MEMBERS: dict[str, tuple[str | None, list[int], list[int]]] = {
    "ROOT": (None, [], [1, 2, 3, 4, 5, 6, 7, 8]),
    "FIRST": ("ROOT", [1, 2, 3], [9, 10, 11, 12, 13]),
    "SECOND": ("ROOT", [5, 6], [12, 14, 15, 16, 17, 18]),
    "CHAINED": ("FIRST", [9, 10], [4, 19, 20, 21, 22, 23]),
}
_LABS = 24


@dataclass(frozen=True)
class Case:
    """A way to analyse the families, and the true correlation between a lab's results."""

    name: str
    link: str = ""
    correlation: float = 0.0
    basis: str = "linked"
    printed_root: bool = False


_GLS, _NO_U = 'method = "gls"', "uncertainty = false"
CASES = (
    Case("joint", basis="joint"),
    Case("joint, r = 0.5", _GLS, 0.5, "joint"),
    Case("joint, root's DoEs printed", basis="joint", printed_root=True),
    Case("GLS link", _GLS),
    Case("GLS link, r = 0.5", _GLS, 0.5),
    *(
        Case(f"{weights}{name}", f'weights = "{weights}"\n{option}')
        for option, name in (("", ""), (_NO_U, ", no link u"))
        for weights in ("difference", "doe", "result", "equal")
    ),
    Case("difference, r = 0.5 not stated", correlation=0.5),
)


def _template(case: Case, folder: Path) -> Snapshot:
    for name, (target, carriers, others) in MEMBERS.items():
        rows = (
            f"{n} MPa,{lab},0,1\n" for n in range(1, POINTS + 1) for lab in (*carriers, *others)
        )
        table = "degrees" if case.printed_root and not target else "results"
        recipe = (
            f'identifier = "{name}"\nunit = "mm"\nrelative_to = "none"\n[[{table}]]\n'
            'file = "results.csv"\npoint = 1\nlab = 2\nvalue = 3\nu = 4\n'
        )
        if target and case.link == _GLS:
            recipe += f"[reference]\n{_GLS}\nsame_lab_correlation = {case.correlation}\n"
        if target:
            recipe += f'[link]\nto = "{target}"\nlabs = {[f"L{n}" for n in carriers]}\n{case.link}'
        (folder / name).mkdir()
        (folder / name / "comparison.toml").write_text(recipe, "utf-8")
        text = "point,lab,value,u\n" + "".join(rows).replace("MPa,", "MPa,L")
        (folder / name / "results.csv").write_text(text, "utf-8")
    store = kcdb.Store(folder / "store", database_url=f"sqlite:///{folder / 'record.db'}")
    store.ingest(*(folder / name for name in MEMBERS))
    return Snapshot(snapshot_folders(store.path)[-1])


def _simulate(template: Frames, case: Case, families: int) -> tuple[Frames, pl.DataFrame]:
    """Return the record of many families, and each result's true DoE.

    A result is the artefact's value, plus its lab's bias, plus an error of the stated u. The
    true DoE is that bias less the weighted mean of the biases in the root.
    """
    copies = pl.DataFrame({"copy": range(families)})
    record = {
        table: frame.join(copies, how="cross").with_columns(
            (pl.col(name) + "/" + pl.col("copy").cast(pl.String)).alias(name)
            for name in {"comparison", "key", "target_key"} & set(frame.columns)
        )
        for table, frame in template.items()
    }
    entry, point = ["comparison", "entry_id"], ["copy", "point_id"]
    rows = record["result"].join(record["entry"].select(*entry, "lab"), on=entry)
    rows = rows.sort("comparison", "point_id", "entry_id")
    lab = rows["lab"].str.slice(1).cast(pl.Int64).to_numpy()
    at = rows["copy"].to_numpy(), rows["point_id"].to_numpy() - 1, lab

    random = np.random.default_rng(1)
    shape = families, POINTS, _LABS
    usual = np.exp(random.uniform(0, np.log(4), shape))[at]
    bias, shared = usual * random.normal(size=shape)[at], random.normal(size=shape)[at]
    u = usual * np.exp(random.uniform(-1, 1, len(lab)) * np.log(1.5))
    r = case.correlation
    error = u * (np.sqrt(r) * shared + np.sqrt(1 - r) * random.normal(size=len(lab)))
    artefact = 1000.0 + rows["comparison"].rank("dense").to_numpy()
    rows = rows.with_columns(value=artefact + bias + error, u=u, bias=bias)

    weight = pl.col("comparison").str.starts_with("ROOT") / pl.col("u") ** 2
    total = weight.sum().over(point)
    printed = pl.col("kind") == "doe"
    rows = rows.with_columns(
        truth=pl.col("bias") - (weight * pl.col("bias")).sum().over(point) / total,
        value=pl.col("value") - printed * (weight * pl.col("value")).sum().over(point) / total,
        u=(pl.col("u") ** 2 - printed / total).sqrt(),
    )
    record = {
        table: frame.select(template[table].columns)
        for table, frame in (record | {"result": rows}).items()
    }
    return record, rows.select(*entry, "point_id", "truth")


def _groups() -> tuple[pl.Expr, pl.Expr]:
    """Name the kind of each DoE, and of each pair."""
    member, a, b = (
        pl.col(f"comparison{end}").str.split("/").list.first() for end in ("", "_a", "_b")
    )
    carriers = [f"{name} L{lab}" for name, (_, labs, _) in MEMBERS.items() for lab in labs]
    return (
        pl.when(member == "ROOT")
        .then(pl.lit("root DoE"))
        .when((member + " " + pl.col("lab")).is_in(carriers))
        .then(pl.lit("link lab DoE"))
        .when(member == "CHAINED")
        .then(pl.lit("chained DoE"))
        .otherwise(pl.lit("linked DoE")),
        pl.when(a == b).then(pl.lit("pair within")).otherwise(pl.lit("pair across")),
    )


def coverage(case: Case, families: int) -> dict[str, tuple[float, float]]:
    """Return the percentage of each kind of interval that holds the truth, and its error."""
    with TemporaryDirectory() as folder:
        snapshot = _template(case, Path(folder))
        record, truth = _simulate(snapshot.record(list(MEMBERS)), case, families)
        derived = analyse(record)
        degree = joint(record | derived).degree if case.basis == "joint" else derived["degree"]
        # Less the truth, an interval covers if it holds zero, which is what En tells.
        errors = degree.join(truth, on=["comparison", "point_id", "entry_id"]).with_columns(
            pl.col("linked_d", "pair_d") - pl.col("truth")
        )
        counts = "count(*) AS n, count_if(abs(en) <= 1)::BIGINT AS covered"
        found = [
            snapshot.select(sql, {"source": errors, "k": K}).with_columns(kind=kind)
            for kind, sql in zip(
                _groups(),
                (
                    f"SELECT family, comparison, lab, {counts} "
                    "FROM doe_of($source, 'linked', $k) GROUP BY ALL",
                    f"SELECT family, comparison_a, comparison_b, {counts} "
                    "FROM pairs_of($source, $k) GROUP BY ALL",
                ),
                strict=True,
            )
        ]
    # Families are independent, while the intervals within one are not.
    share = pl.col("share")
    summary = (
        pl.concat(found, how="diagonal")
        .group_by("kind", "family")
        .agg(share=100 * pl.col("covered").sum() / pl.col("n").sum())
        .group_by("kind")
        .agg(share.mean(), error=share.std() / pl.len().sqrt())
    )
    return {kind: (mean, error) for kind, mean, error in summary.rows()}


def main() -> None:
    families = int(sys.argv[1]) if sys.argv[1:] else FAMILIES
    kinds = ("root DoE", "linked DoE", "link lab DoE", "chained DoE", "pair within", "pair across")
    print(f"| analysis | {' | '.join(kinds)} |\n|---|{'--:|' * len(kinds)}")
    largest = 0.0
    for case in CASES:
        found = coverage(case, families)
        largest = max(largest, *(error for _, error in found.values()))
        cells = " | ".join(f"{found[kind][0]:.1f}" for kind in kinds)
        print(f"| {case.name} | {cells} |", flush=True)
    print(f"\nThe standard error of a figure is at most {largest:.2f}.")


if __name__ == "__main__":
    main()
