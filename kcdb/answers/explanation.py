"""The steps from a source cell to a linked DoE, in words and numbers."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import polars as pl

from kcdb.answers.degrees import doe
from kcdb.answers.finding import find_comparison, find_lab
from kcdb.errors import InputError, NotFoundError
from kcdb.lake.snapshot import Snapshot

Row = dict[str, Any]

_COLUMNS = {
    "artefact": pl.String,
    "point": pl.String,
    "run": pl.String,
    "step": pl.String,
    "value": pl.Float64,
    "u": pl.Float64,
    "unit": pl.String,
    "detail": pl.String,
}
_WEIGHTS = {
    "difference": "by 1/(u²(d) here + u²(d) there)",
    "doe": "by 1/u²(d)",
    "result": "by 1/u²(x)",
    "equal": "equally",
}


class Step(NamedTuple):
    step: str
    value: float | None
    u: float | None
    unit: str | None
    detail: str


def explain(
    snapshot: Snapshot, comparison: str, lab: str, at: str | None, artefact: str | None
) -> pl.DataFrame:
    member = find_comparison(snapshot, comparison)
    name = member["comparison"]
    try:
        chosen = doe(snapshot, name, artefact, at, lab)
    except NotFoundError:
        if (
            not snapshot.whole("link")
            .filter(pl.col("link_method") == "offset", comparison=name)
            .height
        ):
            raise
        chosen = doe(snapshot, name, artefact, at, lab, "own")
    labels = chosen["point"].unique(maintain_order=True)
    if at is None and len(labels) > 1:
        raise InputError(f"Give --at, as one of {', '.join(labels)}.")
    story = _Story(snapshot, name)
    degrees = snapshot.read(
        "degree", pl.col("comparison") == name, pl.col("lab") == find_lab(snapshot, lab)
    )
    rows = [
        (degree["artefact"], degree["point"], degree["run"], *step)
        for degree in degrees.join(chosen, on=["point_id", "entry_id"], how="semi")
        .sort("point_id", "entry_id")
        .to_dicts()
        for step in story.steps(degree)
    ]
    return pl.DataFrame(rows, schema=_COLUMNS, orient="row")


def _cell(result: Row) -> str:
    k = f" ÷ k = {result['k']:g}" if result["k"] != 1 else ""
    if result["k_text"] and result["k_text"].replace(",", ".").rstrip("0.") != f"{result['k']:g}":
        k += f" (k printed as {result['k_text']})"
    value, u = (
        f'"{result[f"{name}_text"]}"' + (f" in column {column}" if column else "")
        for name, column in (("value", result["value_column"]), ("u", result["u_column"]))
    )
    row = f"{'row' if result['value_column'] else 'line'} {result['source_row']}"
    place = f"{result['table']} ({result['file']}, {row})"
    return f"{result['lab_as_printed']} in {place}: {value}, {u}{k}"


class _Story:
    def __init__(self, snapshot: Snapshot, name: str) -> None:
        self.snapshot, self.name = snapshot, name
        self.results = snapshot.select("FROM results WHERE comparison = $name", {"name": name})
        self.method = self._rows("method")[0]
        self.link = next(iter(self._rows("link")), None)

    def _rows(self, table: str, comparison: str | None = None, **equal: Any) -> list[Row]:
        rows = self.snapshot.read(table, pl.col("comparison") == (comparison or self.name))
        return (rows.filter(**equal) if equal else rows).to_dicts()

    def steps(self, degree: Row) -> Iterator[Step]:
        if self._rows("artefact", artefact=degree["artefact"])[0]["is_overall"]:
            yield from self._overall(degree)
        else:
            yield from self._inputs(degree)
            yield from self._own(degree)
            yield from self._link(degree)
        if self.link and degree["linked_d"] is not None:
            against = f"against {degree['family']} at {degree['root_point'] or 'its point'}"
            yield from _doe("linked DoE", degree, "linked", f"{against}: {degree['chain']}")
        elif self.link:
            yield Step("linked DoE", None, None, None, "this point is not linked")
        for mark in self._rows("inference"):
            yield Step("inferred input", None, None, None, f"{mark['input']}: {mark['reason']}")

    def _overall(self, degree: Row) -> Iterator[Step]:
        parts = {row["artefact"] for row in self._rows("artefact", part_of=degree["artefact"])}
        for part in self._rows("degree", point=degree["point"], entry_id=degree["entry_id"]):
            if part["artefact"] in parts:
                side = "own" if part["linked_d"] is None else "linked"
                yield from _doe(f"DoE for {part['artefact']}", part, side, "counts in the mean")
        r = self.method["overall_correlation"]
        side = "own" if degree["own_d"] is not None else "linked"
        yield from _doe("overall DoE", degree, side, f"the mean of these, with correlation {r:g}")

    def _inputs(self, degree: Row) -> Iterator[Step]:
        unit, fitted = degree["unit"], self.link and self.link["link_method"] == "gls"
        mine = (
            pl.col("lab") == degree["lab"] if fitted else pl.col("entry_id") == degree["entry_id"]
        )
        results = self.results.filter(mine, pl.col("kind") != "quoted", point_id=degree["point_id"])
        for result in results.sort("entry_id").to_dicts():
            step = "result" if result["kind"] == "measured" else "printed DoE"
            yield Step(step, result["value"], result["u"], unit, _cell(result))
            if self.method["drift_to"]:
                yield Step(
                    "drift correction",
                    degree["corrected"] - result["value"],
                    degree["drift_u"] or None,
                    unit,
                    f'from {result["date"]} ("{result["date_text"]}") to '
                    f"{self.method['drift_to']}; its u goes to the {self.method['drift_added_to']}",
                )
        key = self._rows("point", point_id=degree["point_id"])[0]["point_key"]
        for figure in self._rows("figure"):
            holds = figure["artefact"] in (None, degree["artefact"])
            if holds and figure["point_key"] in (None, key) and figure["value_step"]:
                stated = f"{figure['name']} = {figure['value_text']}"
                yield Step("stated figure", None, None, None, stated)

    def _own(self, degree: Row) -> Iterator[Step]:
        if degree["origin"] == "published":
            return
        reference = self._rows("reference_value", point_id=degree["point_id"])[0]
        counted = len(self._rows("degree", point_id=degree["point_id"], in_reference=True))
        method = self.method["reference_method"]
        scope = (
            f"through the results of {counted} labs"
            if method == "line"
            else f"of {counted} results"
        )
        scope = "value" if method == "external" else scope
        detail = f"{method} {scope} ({reference['convention']})"
        if reference["chi2"] is not None and reference["dof"]:
            detail += f"; χ² = {reference['chi2']:.2f} on {reference['dof']} degrees of freedom"
        yield Step("reference value", reference["value"], reference["u"], degree["unit"], detail)
        if self.link and self.link["link_method"] == "gls":
            return
        role = "counts" if degree["in_reference"] else "does not count"
        weight = f", with weight {degree['weight']:.3f}" if degree["weight"] else ""
        yield from _doe("own DoE", degree, "own", f"this result {role} in the reference{weight}")

    def _link(self, degree: Row) -> Iterator[Step]:
        """Follow the links up to the root, since each target's DoEs are linked ones too."""
        name, point_id = self.name, degree["point_id"]
        while steps := self._rows("link_step", name, point_id=point_id):
            step, link = steps[0], self._rows("link", name)[0]
            unit, target = self._rows("revision", name)[0]["unit"], step["target"]
            point = self._rows("point", target, point_id=step["target_point_id"])[0]
            place = " ".join(filter(None, [target, point["artefact"], point["point"]]))
            size, unit = (step["scale"] / 1e6, "ppm") if step["terms"] == "relative" else (1, unit)
            for term in self._rows("link_term", name, point_id=point_id):
                for side, where in (("own", name), ("target", place)):
                    if term[f"{side}_d"] is not None:
                        weight = term[f"{side}_weight"]
                        detail = f"{term['lab']} in {where}"
                        detail += " as this report quotes it" * (
                            side == "target" and term["is_quoted"]
                        )
                        detail += "" if weight is None else f", weight {weight:.3f}"
                        d, u = term[f"{side}_d"] / size, term[f"{side}_u"] / size
                        yield Step("link lab's DoE", d, u, unit, detail)
            if link["link_method"] != "offset":
                how = "fitted with the results" if link["link_method"] == "gls" else "as printed"
                yield Step("link", None, None, None, f"{name} to {place}, {how}")
            else:
                added = "its u is added" if link["adds_uncertainty"] else "its u is not added"
                there, here = step["target_mean"] / size, step["own_mean"] / size
                detail = f"{name} to {place}: mean there ({there:.3g}) less mean here "
                detail += f"({here:.3g}), weighted {_WEIGHTS[link['weights']]}; {added}"
                yield Step(
                    "link offset", step["offset"] / size, step["offset_u"] / size, unit, detail
                )
            if link["link_method"] == "published":
                return  # The printed DoE holds the target's own link already.
            name, point_id = target, step["target_point_id"]


def _doe(step: str, degree: Row, side: str, detail: str) -> Iterator[Step]:
    d, u = degree[f"{side}_d"], degree[f"{side}_u"]
    size = degree["scale" if side == "own" else "linked_scale"]
    yield Step(step, d, u, degree["unit"], detail)
    if size and degree["unit"] != "ppm":
        relative = f"relative to {size:.10g} {degree['unit']}; U = 2u = {2e6 * u / size:.3g} ppm"
        yield Step(step, d / size * 1e6, u / size * 1e6, "ppm", relative)
