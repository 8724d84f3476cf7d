"""The steps from a source cell to a linked DoE, in words and numbers."""

from collections.abc import Iterator
from itertools import starmap
from typing import Any, NamedTuple

import polars as pl

from kcdb.analysis.links.methods import link_method
from kcdb.analysis.preparation import is_design, stability_in
from kcdb.answers import decisions, descriptions
from kcdb.answers.lookup import rows_named
from kcdb.lake.snapshot import Snapshot
from kcdb.stats.estimators import NAMES, estimator
from kcdb.stats.methods import CALIBRATION, DESIGNS, describe

Row = dict[str, Any]


class Step(NamedTuple):
    """One row of an explanation."""

    step: str
    value: float | None
    u: float | None
    unit: str | None
    detail: str
    share: float | None = None


def remark(step: str, detail: str) -> Step:
    return Step(step, None, None, None, detail)


def in_both_units(
    step: str, d: float, u: float, unit: str, size: float | None, detail: str
) -> Iterator[Step]:
    """Yield a difference in its unit, and in ppm if it has a size."""
    yield Step(step, d, u, unit, detail)
    if size and unit != "ppm":
        relative = f"relative to {size:.10g} {unit}; U = 2u = {2e6 * u / size:.3g} ppm"
        yield Step(step, d / size * 1e6, u / size * 1e6, "ppm", relative)


def _cell(result: Row) -> str:
    k = f" ÷ k = {result['k']:g}" if result["k"] != 1 else ""
    if result["k_text"] and result["k_text"].replace(",", ".").rstrip("0.") != f"{result['k']:g}":
        k += f" (k printed as {result['k_text']})"
    value, u = (
        f'"{result[f"{name}_text"]}"' + (f" in column {column}" if column else "")
        for name, column in (("value", result["value_column"]), ("u", result["u_column"]))
    )
    is_row = result["value_column"] or result["value_imag"] is not None
    row = f"{'row' if is_row else 'line'} {result['source_row']}"
    place = f"{result['table']} ({result['file']}, {row})"
    return f"{result['lab_as_printed']} in {place}: {value}, {u}{k}"


class Story:
    def __init__(self, snapshot: Snapshot, name: str) -> None:
        self.snapshot, self.name = snapshot, name
        ours = pl.col("comparison") == name
        self.degrees, self.inputs = snapshot.read("degree", ours), snapshot.read("result", ours)
        self.results = snapshot.select("FROM results WHERE comparison = $name", {"name": name})
        method = rows_named(snapshot, "method", name)
        self.method = method.with_columns(stability_in(), is_design=is_design()).row(0, named=True)
        self.link = next(iter(self._rows("link")), None)
        self.fits_results = bool(self.link and link_method(self.link["link_method"]).fits_results)

    def _rows(self, table: str, comparison: str | None = None, **equal: Any) -> list[Row]:
        rows = rows_named(self.snapshot, table, comparison or self.name)
        return (rows.filter(**equal) if equal else rows).to_dicts()

    def steps(self, degree: Row) -> Iterator[Step]:
        is_overall = self._rows("artefact", artefact=degree["artefact"])[0]["is_overall"]
        if is_overall and self.method["reference_method"] not in DESIGNS:
            yield from self._overall(degree)
        else:
            points = self._points(degree, is_overall)
            yield from self._inputs(degree, points)
            yield from self._own(degree, points)
            yield from self._link(self._linked_point(degree))
        if self.link and degree["linked_d"] is not None:
            against = f"against {degree['family']} at {degree['root_point'] or 'its point'}"
            yield from _doe("linked DoE", degree, "linked", f"{against}: {degree['chain']}")
        elif self.link:
            yield remark("linked DoE", "this point is not linked")

    def decisions(self, degree: Row) -> Iterator[Step]:
        """Tell why any result at this point was excluded or corrected."""
        if self._rows("exclusion") or self._rows("correction"):
            places = [(point["artefact"], point["point"]) for point in self._beside(degree)]
            rows = decisions.at_places(decisions.of_comparison(self.snapshot, self.name), places)
            yield from starmap(remark, decisions.in_words(rows))

    def inferences(self) -> Iterator[Step]:
        for mark in self._rows("inference"):
            yield remark("inferred input", f"{mark['input']}: {mark['reason']}")

    def _beside(self, degree: Row) -> list[Row]:
        """Return the points of all artefacts that have this one's setting."""
        key = self._rows("point", point_id=degree["point_id"])[0]["point_key"]
        return self._rows("point", point_key=key)

    def _points(self, degree: Row, is_overall: bool) -> list[Row]:
        """Return the points whose results give a DoE."""
        return [
            point
            for point in self._beside(degree)
            if (point["point_id"] == degree["point_id"]) != is_overall
        ]

    def _linked_point(self, degree: Row) -> int:
        """Return the point whose link moves a DoE: for pooled artefacts, their overall one."""
        whole = self._rows("artefact", artefact=degree["artefact"])[0]["part_of"]
        wholes = (row["point_id"] for row in self._beside(degree) if row["artefact"] == whole)
        linked = (number for number in wholes if self._rows("link_step", point_id=number))
        return int(next(linked, degree["point_id"]))

    def _overall(self, degree: Row) -> Iterator[Step]:
        parts = {row["artefact"] for row in self._rows("artefact", part_of=degree["artefact"])}
        rows = self.degrees.filter(point=degree["point"], entry_id=degree["entry_id"])
        for part in rows.sort("point_id").to_dicts():
            if part["artefact"] in parts:
                side = "own" if part["linked_d"] is None else "linked"
                yield from _doe(f"DoE for {part['artefact']}", part, side, "counts in the mean")
        r = self.method["overall_correlation"]
        side = "own" if degree["own_d"] is not None else "linked"
        yield from _doe("overall DoE", degree, side, f"the mean of these, with correlation {r:g}")

    def _inputs(self, degree: Row, points: list[Row]) -> Iterator[Step]:
        unit, entry = degree["unit"], pl.col("entry_id") == degree["entry_id"]
        has_one_bias = self.fits_results or self.method["reference_method"] == "network"
        results = self.results.filter(
            pl.col("lab") == degree["lab"] if has_one_bias else entry,
            pl.col("kind") != "quoted",
            pl.col("point_id").is_in([point["point_id"] for point in points]),
        ).sort("point_id", "entry_id")
        for result in results.to_dicts():
            step = "result" if result["kind"] == "measured" else "printed DoE"
            yield Step(step, result["value"], result["u"], unit, _cell(result))
            if self.method["drift_to"] and results.height == 1 and degree["corrected"] is not None:
                added_to = f"; its u goes to the {self.method['drift_added_to']}"
                yield Step(
                    "drift correction",
                    degree["corrected"] - result["value"],
                    degree["drift_u"] or None,
                    unit,
                    f'from {result["date"]} ("{result["date_text"]}") to '
                    f"{self.method['drift_to']}{'' if self.method['drift_fit'] else added_to}",
                )
        artefacts = {None, *(point["artefact"] for point in points)}
        for figure in self._rows("figure"):
            holds = figure["artefact"] in artefacts and figure["value_step"]
            if holds and figure["point_key"] in (None, points[0]["point_key"]):
                stated = f"{figure['name']} = {figure['value_text']}"
                if figure["name"] == "stability":
                    stated += f". {descriptions.STABILITY[self.method['stability_in']]}"
                yield remark("stated number", stated)

    def _own(self, degree: Row, points: list[Row]) -> Iterator[Step]:
        if degree["origin"] == "published":
            return
        for point in points:
            yield from self._reference(degree, point, is_named=len(points) > 1)
        if not self.fits_results:
            role = "counts" if degree["in_reference"] else "does not count"
            weight = f", with weight {degree['weight']:.3f}" if degree["weight"] else ""
            detail = f"this result {role} in the reference{weight}"
            yield from _doe("own DoE", degree, "own", detail)

    def _reference(self, degree: Row, point: Row, *, is_named: bool) -> Iterator[Step]:
        unit, here = degree["unit"], pl.col("point_id") == point["point_id"]
        measured = self.inputs.filter(here, kind="measured").sort("entry_id")
        own = measured.filter(pl.col("own_reference").is_not_null(), entry_id=degree["entry_id"])
        if self.method["reference_method"] == CALIBRATION:
            yield from self._on_line(degree)
            return
        if own.height:
            value, u = own["own_reference", "own_reference_u"].row(0)
            yield Step("reference value", value, u, unit, "that of the lab's own artefact")
            return
        rows, name = self.degrees.filter(here).sort("entry_id"), self.method["reference_method"]
        yield from self._selection(rows, measured)
        reference = self._rows("reference_value", point_id=point["point_id"])[0]
        counted = (measured if self.method["is_design"] else rows)["in_reference"].sum()
        title = describe(name).title
        detail = f"{point['artefact']}: {title}" if is_named else title
        is_release = bool(self._rows("release_series"))
        if is_release:
            detail = "the published reference value; this DoE is computed by kcdb, not published"
        elif counted:
            detail += f", from {counted} results"
        detail += f" ({reference['convention']})"
        if reference["chi2"] is not None and reference["dof"] and not is_release:
            detail += f"; χ² = {reference['chi2']:.2f} on {reference['dof']} degrees of freedom"
        yield Step("reference value", reference["value"], reference["u"], unit, detail)
        if reference["drift_rate"] is not None:
            rate, rate_u = reference["drift_rate"], reference["drift_rate_u"]
            yield Step("fitted drift", rate, rate_u, f"{unit}/year", "from the repeats")

    def _on_line(self, degree: Row) -> Iterator[Step]:
        unit, place = degree["unit"], {name: degree[name] for name in ("point_id", "entry_id")}
        result = self.results.filter(kind="measured", **place).row(0, named=True)
        line = self._rows("reference_value", point_id=degree["point_id"])[0]
        fit = (
            f"χ² = {line['chi2']:.2f} on {line['dof']} degrees of freedom; Γ = {line['gamma']:.2f}"
        )
        yield Step("response", result["response"], result["response_u"], None, "for its artefact")
        yield Step("intercept", line["intercept"], line["intercept_u"], unit, f"of the line; {fit}")
        covariance = f"its covariance with the intercept is {line['line_covariance']:.6g}"
        yield Step("slope", line["slope"], line["slope_u"], None, covariance)
        value, u = result["own_reference"], result["own_reference_u"]
        yield Step("reference value", value, u, unit, "the line at that response")

    def _selection(self, rows: pl.DataFrame, measured: pl.DataFrame) -> Iterator[Step]:
        """Tell how an estimator came to leave results out."""
        name = self.method["reference_method"]
        selection = estimator(name).selection if name in NAMES else None
        if selection:
            rows = rows.filter(measured["in_reference"])
            x, u, used = (rows[key].to_numpy() for key in ("corrected", "pair_u", "in_reference"))
            for said in selection.narrate(rows["lab"].to_list(), x, u, used, ""):
                yield remark("selection", said.message)

    def _link(self, point_id: int) -> Iterator[Step]:
        """Follow the links up to the root, since each target's DoEs are linked ones too."""
        name = self.name
        while steps := self._rows("link_step", name, point_id=point_id):
            step, link = steps[0], self._rows("link", name)[0]
            unit, target = self._rows("revision", name)[0]["unit"], step["target"]
            point = self._rows("point", target, point_id=step["target_point_id"])[0]
            place = " ".join(filter(None, [target, point["artefact"], point["point"]]))
            in_ppm = step["terms"] == "relative" and step["scale"]
            size, unit = (step["scale"] / 1e6, "ppm") if in_ppm else (1, unit)
            for lab in self._rows("link_term", name, point_id=point_id):
                quoted = " as this report quotes it" if lab["is_quoted"] else ""
                yield from _link_lab(lab, "own", name, size, unit)
                yield from _link_lab(lab, "target", place + quoted, size, unit)
            method = link_method(link["link_method"])
            if step["offset"] is None:
                yield remark("link", f"{name} to {place}. {method.sentence}")
            else:
                how = method.sentence
                if method.describe_offset:
                    how = method.describe_offset(link, step, size)
                offset, u = step["offset"] / size, step["offset_u"] and step["offset_u"] / size
                yield Step("link offset", offset, u, unit, f"{name} to {place}: {how}")
            if not method.is_computed:
                return  # The printed DoE holds the target's own link already.
            name, point_id = target, step["target_point_id"]


def _link_lab(lab: Row, side: str, where: str, size: float, unit: str) -> Iterator[Step]:
    """Yield a link lab's DoE on one side of the link, "own" or "target", if it has one."""
    if lab[f"{side}_d"] is not None:
        weight = lab[f"{side}_weight"]
        detail = f"{lab['lab']} in {where}" + ("" if weight is None else f", weight {weight:.3f}")
        yield Step("link lab's DoE", lab[f"{side}_d"] / size, lab[f"{side}_u"] / size, unit, detail)


def _doe(step: str, degree: Row, side: str, detail: str) -> Iterator[Step]:
    d, u = degree[f"{side}_d"], degree[f"{side}_u"]
    size = degree["scale" if side == "own" else "linked_scale"]
    return in_both_units(
        step, d, u, degree["unit"], size and size * (degree["lab_size"] or 1), detail
    )
