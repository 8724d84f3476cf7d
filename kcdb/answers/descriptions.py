"""A comparison in words and lists: its methods, its points and its sources."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from kcdb.analysis.links.methods import link_method
from kcdb.answers.lookup import find_comparison, nearest, points_of
from kcdb.lake.snapshot import Snapshot
from kcdb.stats.methods import describe
from kcdb.vocabulary.columns import polars_schema

STABILITY = {
    "pairs": "The artefact's instability is the uncertainty of its change between two "
    "measurements. It is added once to each pair, and is left out of each DoE's U.",
    "results": "The artefact's instability is added to each result's uncertainty, so it enters the "
    "reference value, each DoE and each pair.",
}
_FIGURES = {
    "nominal": "nominal value",
    "reference_value": "given reference value",
    "reference_u": "standard uncertainty of the given reference value",
    "stability": "instability of the artefact",
    "constraint_u": "standard uncertainty of the target's reference value",
    "drift_rate": "drift in a year",
    "drift_rate_u": "standard uncertainty of the drift in a year",
    "link_u": "further standard uncertainty of the link",
}


def _link_in_words(link: Mapping[str, Any], labs: Sequence[str]) -> str:
    """Describe a row of the table ``link`` in whole sentences."""
    method = link_method(link["link_method"])
    through = f" through {', '.join(labs)}" if labs else ""
    sentences = [f"It is linked to {link['target']}{through}.", method.sentence]
    if method.describe_options:
        sentences += method.describe_options(link)
    return " ".join(sentences)


_PLACE = ["comparison", "point_id"]
_LINK = ("root_point", "root_point_id", "to_root", "root_unit")


def points(
    snapshot: Snapshot, comparison: str, artefact: str | None, at: str | None, linked: bool
) -> pl.DataFrame:
    """With ``linked``, add the family's other points that are linked to the same ones."""
    member = find_comparison(snapshot, comparison)
    name = member["comparison"]
    chosen = nearest(points_of(snapshot, name, artefact), at, name)
    members = snapshot.whole("member").filter(family=member["family"]).sort("depth", "comparison")
    links = (
        snapshot.read("degree", pl.col("family") == member["family"])
        .select(*_PLACE, *_LINK)
        .drop_nulls("root_point_id")
        .unique(_PLACE)
        .with_columns(comparisons=pl.col("comparison").n_unique().over("root_point_id"))
    )
    rows = (
        members.select("comparison", "family")
        .join(snapshot.whole("point").sort(_PLACE), on="comparison", maintain_order="left_right")
        .join(snapshot.whole("artefact"), on=["comparison", "artefact"], maintain_order="left")
        .join(links, on=_PLACE, how="left", maintain_order="left")
    )
    wanted = (pl.col("comparison") == name) & pl.col("point_id").is_in(chosen["point_id"].to_list())
    if linked:
        wanted |= pl.col("root_point_id").is_in(rows.filter(wanted)["root_point_id"].to_list())
    return rows.filter(wanted).select(
        *("comparison", "family", "artefact", "point", "is_overall", "part_of", *_LINK),
        pl.col("comparisons").fill_null(0).cast(pl.Int32),
        *("point_value", "point_unit", "point_si", "point_dimension", "point_id"),
    )


def sources(snapshot: Snapshot, comparison: str) -> pl.DataFrame:
    chosen = pl.col("comparison") == find_comparison(snapshot, comparison)["comparison"]
    revision = snapshot.whole("revision").filter(chosen)
    manifest = snapshot.manifest
    return (
        snapshot.read("source", chosen)
        .sort("source_id")
        .join(revision, on="comparison", maintain_order="left")
        .select(
            *("comparison", "label", "file", "sha256", "citation"),
            revision="number",
            ingested_at="ingested_at",
            digest="digest",
            computed_by=pl.lit(
                f"kcdb {manifest.kcdb_version}, method version {manifest.method_version}"
            ),
        )
    )


_RULES = {
    "correlated": "u(D) allows for the correlation with the reference value",
    "independent": "u²(D) = u² + u²(reference)",
    "own": "u(D) is the lab's own u",
}
_COVERAGE = "U = 2u, and En = D/U. A result is equivalent where its interval D ± U holds zero."
_ELLIPSE = (
    "D is complex. U is the radius of its ellipse for k = 2.45, in the direction of D, and "
    "En = |D|/U. A result is equivalent where that ellipse holds zero."
)

_ALWAYS = pl.col("least") > 0

Statement = tuple[str, str]


def methods(snapshot: Snapshot, comparison: str) -> pl.DataFrame:
    """Return what was done, as topics with a sentence or two each."""
    member = find_comparison(snapshot, comparison)
    described = _Described(snapshot, member)
    statements = [
        *described.reference(),
        *described.artefacts(),
        *described.link(),
        *described.stated(),
        *described.measurand(),
    ]
    return pl.DataFrame(
        [(member["comparison"], *statement) for statement in statements],
        polars_schema("comparison topic statement"),
        orient="row",
    )


def _counting(degrees: pl.DataFrame) -> str:
    """Say whose results are in the reference value, by the weights where there are any."""
    rows = degrees.drop_nulls("in_reference")
    if rows["weight"].count():
        rows = rows.drop_nulls("weight")
    counts = pl.coalesce(pl.col("weight") != 0, "in_reference", False)
    labs = (
        rows.group_by("lab", "point_id", maintain_order=True)
        .agg(times=counts.sum())
        .group_by("lab", maintain_order=True)
        .agg(least=pl.col("times").min(), most=pl.col("times").max())
        .filter(pl.col("most") > 0)
    )
    always, partly = (", ".join(labs.filter(keep)["lab"]) for keep in (_ALWAYS, ~_ALWAYS))
    text = f" The results of {always} count in it." if always else ""
    if partly:
        text += f" Those of {partly} count at some points only."
    for lab, most in labs.filter(pl.col("most") > 1)["lab", "most"].rows():
        text += f" {lab} counts with {most} results."
    return text


class _Described:
    def __init__(self, snapshot: Snapshot, member: dict[str, Any]) -> None:
        self.snapshot, self.member = snapshot, member
        self.method = self.read("method").row(0, named=True)
        self.is_complex = self.read("result")["value_imag"].count() > 0

    def measurand(self) -> Iterator[Statement]:
        if period := self.method["period"]:
            unit = self.read("revision")["unit"].item()
            yield (
                "Period",
                f"The values repeat after {period:.10g} {unit}. Those at a point are taken in one "
                "turn, and each difference is within half a period of zero.",
            )
        if self.method["only_magnitudes"]:
            yield (
                "Magnitudes",
                "Only the magnitudes of the DoEs are printed, so they form no pairs.",
            )
        yield "Coverage", _ELLIPSE if self.is_complex else _COVERAGE

    def read(self, table: str) -> pl.DataFrame:
        return self.snapshot.read(table, pl.col("comparison") == self.member["comparison"])

    def reference(self) -> Iterator[Statement]:
        method, degrees = self.method, self.read("degree").sort("point_id", "entry_id")
        declared = describe(method["reference_method"])
        text = f"{declared.title}." if self.is_complex else f"{declared.title}. {declared.sentence}"
        text += _counting(degrees)
        yield "Reference value", text
        if conventions := sorted(set(self.read("reference_value")["convention"]) - {None}):
            yield "Convention", " ".join(f"{rule[0].upper()}{rule[1:]}." for rule in conventions)
        is_fitted = method["drift_fit"] or method["leave_one_out"] or self.is_complex
        if getattr(declared, "is_inverse_variance", False) and not is_fitted:
            text = f"For a result in the reference value, {_RULES[method['doe_inside']]}."
            if degrees.filter("has_doe", in_reference=False).height:
                text += f" For any other, {_RULES[method['doe_outside']]}."
            yield "Degrees of equivalence", text
        yield "Propagated uncertainty", declared.propagation

    def artefacts(self) -> Iterator[Statement]:
        method = self.method
        if method["drift_to"]:
            how = (
                "The drift is fitted from the repeated results, and its error is common to all."
                if method["drift_fit"]
                else "The correction's uncertainty is added to that of the "
                f"{method['drift_added_to']}."
            )
            yield "Drift", f"Results are corrected to {method['drift_to']}. {how}"
        if self.read("reference_value")["stability_u"].count() and method["stability_in"]:
            yield "Instability", STABILITY[method["stability_in"]]
        parts = self.read("artefact").drop_nulls("part_of")["artefact"].to_list()
        if parts:
            r = method["overall_correlation"]
            yield "Overall DoE", f"The mean over {', '.join(parts)}, with correlation {r:g}."

    def link(self) -> Iterator[Statement]:
        for link in self.read("link").to_dicts():
            labs = self.read("link_lab")["lab"].unique(maintain_order=True).to_list()
            text = _link_in_words(link, labs)
            if waits := self.member["waits_for"]:
                text += f" The link waits for {waits}, which is not in the store."
            yield "Link", text

    def stated(self) -> Iterator[Statement]:
        if r := self.method["same_lab_correlation"]:
            yield "Lasting error", f"Two observations of one lab have correlation {r:g}."
        for lab, r in self.read("entry")["lab", "same_lab_correlation"].unique().sort("lab").rows():
            if r:
                yield "Lasting error", f"Two observations of {lab} have correlation {r:g}."
        if self.read("result")["systematic_u"].count():
            yield "Lasting error", "A stated part of each u stays with its lab, at all points."
        for lab, other, r in self.read("correlation")["lab", "other_lab", "r"].rows():
            yield "Correlation", f"{lab} and {other}: r = {r:g}."
        for row in self.read("figure").to_dicts():
            if row["value_step"] and not row["point_key"]:
                words = _FIGURES.get(row["name"], row["name"].replace("_", " "))
                artefact = f" for {row['artefact']}" if row["artefact"] else ""
                yield words[0].upper() + words[1:], f"{row['value_text']}{artefact}."
        for name, reason in self.read("inference")["input", "reason"].rows():
            yield f"Inferred input: {_FIGURES.get(name, name)}", reason
