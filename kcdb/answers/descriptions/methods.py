"""A comparison's methods in words, from the options that its recipe chose."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from kcdb.answers.finding import find_comparison
from kcdb.lake.snapshot import Snapshot
from kcdb.vocabulary.columns import polars_schema

_RULES = {
    "correlated": "u(D) allows for the correlation with the reference value",
    "independent": "u²(D) = u² + u²(reference)",
    "own": "u(D) is the lab's own u",
}
_COVERAGE = "U = 2u, and En = D/U. A result is equivalent where its interval D ± U holds zero."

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
        ("Coverage", _COVERAGE),
    ]
    return pl.DataFrame(
        [(member["comparison"], *statement) for statement in statements],
        polars_schema("comparison topic statement"),
        orient="row",
    )


class _Described:
    """Its methods import the analysis late, since no other query needs it."""

    def __init__(self, snapshot: Snapshot, member: dict[str, Any]) -> None:
        self.snapshot, self.member = snapshot, member
        self.method = self.read("method").row(0, named=True)

    def read(self, table: str) -> pl.DataFrame:
        return self.snapshot.read(table, pl.col("comparison") == self.member["comparison"])

    def reference(self) -> Iterator[Statement]:
        from kcdb.stats.methods import describe

        method, degrees = self.method, self.read("degree").sort("point_id", "entry_id")
        declared = describe(method["reference_method"])
        text = f"{declared.title}. {declared.sentence}"
        if len(inside := degrees.filter("in_reference")["lab"].unique(maintain_order=True)):
            text += f" The results of {', '.join(inside)} count in it."
        if r := method["same_lab_correlation"]:
            text += f" Two observations of one lab have correlation {r:g}."
        yield "Reference value", text
        if conventions := sorted(set(self.read("reference_value")["convention"]) - {None}):
            yield "Convention", " ".join(f"{one[0].upper()}{one[1:]}." for one in conventions)
        is_fitted = method["drift_fit"] or method["leave_one_out"]
        if getattr(declared, "is_inverse_variance", False) and not is_fitted:
            text = f"For a result in the reference value, {_RULES[method['doe_inside']]}."
            if degrees.filter("has_doe", in_reference=False).height:
                text += f" For any other, {_RULES[method['doe_outside']]}."
            yield "Degrees of equivalence", text
        yield "Propagated uncertainty", declared.propagation

    def artefacts(self) -> Iterator[Statement]:
        from kcdb.analysis.wording import STABILITY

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
        if len(parts := self.read("artefact").drop_nulls("part_of")["artefact"]):
            r = method["overall_correlation"]
            yield "Overall DoE", f"The mean over {', '.join(parts)}, with correlation {r:g}."

    def link(self) -> Iterator[Statement]:
        from kcdb.analysis.wording import link_in_words

        for link in self.read("link").to_dicts():
            labs = self.read("link_lab")["lab"].unique(maintain_order=True).to_list()
            text = link_in_words(link, labs)
            if waits := self.member["waits_for"]:
                text += f" The link waits for {waits}, which is not in the store."
            yield "Link", text

    def stated(self) -> Iterator[Statement]:
        from kcdb.analysis.wording import FIGURES

        for lab, other, r in self.read("correlation")["lab", "other_lab", "r"].rows():
            yield "Correlation", f"{lab} and {other}: r = {r:g}."
        for row in self.read("figure").to_dicts():
            if row["value_step"] and not row["point_key"]:
                words = FIGURES.get(row["name"], row["name"].replace("_", " "))
                artefact = f" for {row['artefact']}" if row["artefact"] else ""
                yield words[0].upper() + words[1:], f"{row['value_text']}{artefact}."
        for name, reason in self.read("inference")["input", "reason"].rows():
            yield f"Inferred input: {name}", reason
