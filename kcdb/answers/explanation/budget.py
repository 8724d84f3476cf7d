"""A propagated uncertainty, and the inputs that contribute most to it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from kcdb.answers.degree_rows import Rows
from kcdb.answers.errors import Errors
from kcdb.answers.explanation.steps import Step
from kcdb.answers.finding import rows_named
from kcdb.answers.pairing import pair_sums
from kcdb.lake.snapshot import Snapshot
from kcdb.stats.methods import describe
from kcdb.stats.propagation import NONE, Sums

_LISTED = 6
# Each kind of term, with {lab} for " of LAB" where it belongs to a lab.
_KINDS = {
    "result": "the result{lab}",
    "printed_doe": "the printed DoE{lab}, taken as independent,",
    "quoted_doe": "the quoted DoE{lab}",
    "instability": "the artefact's instability at the measurement{lab}",
    "drift_rate": "the drift rate",
    "between_lab": "the between-lab effect{lab}",
    "shared_component": "a shared component",
    "reference": "the reference value{lab}, apart from these results,",
    "link": "the stated uncertainty of the link",
}


class Budget:
    """The terms of one family. A snapshot of an earlier release has none."""

    def __init__(self, snapshot: Snapshot, family: str) -> None:
        self._snapshot = snapshot
        self._terms = snapshot.read("term", pl.col("family") == family)
        self.errors = Errors([self._terms])

    def of_degree(self, row: dict[str, Any]) -> Iterator[Step]:
        is_linked = row["linked_d"] is not None
        shared = row["linked_term" if is_linked and row["chain"] != row["family"] else "own_term"]
        if row["lab_term"] is not None:
            terms = (row["lab_term"], NONE if shared is None else shared)
            sums = Sums.of(*((np.array([term]), 1) for term in terms))
            yield from self._steps(sums, row["unit"], row["linked_scale" if is_linked else "scale"])

    def of_pair(self, a: Rows, b: Rows, unit: str, size: float | None) -> Iterator[Step]:
        if (a["lab_term"] != NONE).any():
            own, shared, _ = pair_sums(a, b, self.errors)
            yield from self._steps(Sums.joined([own, shared]), unit, size)

    def _steps(self, sums: Sums, unit: str, size: float | None) -> Iterator[Step]:
        _, terms, sensitivities = self.errors.graph.expand(sums)
        times, unit = (1e6 / size, "ppm") if size else (1.0, unit)
        inputs = (
            self._terms[terms]
            .with_columns(variance=(pl.col("u") * pl.Series(sensitivities * times)) ** 2)
            .group_by("comparison", "kind", "entry_id", maintain_order=True)
            .agg(pl.col("variance").sum())
            .filter(pl.col("variance") > 1e-12 * pl.col("variance").sum())
            .sort(pl.col("variance").round_sig_figs(9), descending=True, maintain_order=True)
        )
        whole = float(inputs["variance"].sum())
        methods = (
            rows_named(self._snapshot, "method", name)["reference_method"].item()
            for name in inputs["comparison"].unique(maintain_order=True)
        )
        how = " ".join(dict.fromkeys(describe(name).propagation for name in methods))
        yield Step("propagated u", None, whole**0.5, unit, f"From {inputs.height} inputs. {how}")
        for name, kind, entry_id, variance in inputs.head(_LISTED).rows():
            entries = rows_named(self._snapshot, "entry", name)
            labs = entries.filter(pl.col("entry_id").eq_missing(entry_id))["lab", "run"].rows()
            lab = "".join(f" of {lab}" + f" (run {run})" * bool(run) for lab, run in labs)
            detail = f"{_KINDS[kind].format(lab=lab)} in {name}"
            yield Step("contribution", None, variance**0.5, unit, detail, variance / whole)
        if (rest := inputs["variance"][_LISTED:]).len():
            variance, detail = float(rest.sum()), f"{rest.len()} smaller ones together"
            yield Step("contribution", None, variance**0.5, unit, detail, variance / whole)
