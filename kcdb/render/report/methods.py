"""A comparison's methods in words, from the options that its recipe chose."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from kcdb.render.plots.rows import stored

if TYPE_CHECKING:
    from kcdb.store import Store

ESTIMATORS = {
    "weighted-mean": "Weighted mean",
    "mean": "Arithmetic mean",
    "median": "Monte Carlo median",
    "birge": "Weighted mean with the Birge ratio",
    "lcs": "Largest consistent subset",
    "dl": "DerSimonian-Laird",
    "pm": "Mandel-Paule",
    "reml": "Restricted maximum likelihood",
    "ml": "Maximum likelihood",
    "pmm": "Power-moderated mean",
    "bayes": "Hierarchical Bayes",
    "linear-pool": "Linear pool",
    "external": "A value given from outside",
    "line": "A straight line against the point",
    "gls": "Generalised least squares",
    "published": "Known by its printed DoEs",
}
_RULES = {
    "correlated": "u(D) allows for the correlation with the reference value",
    "independent": "u²(D) = u² + u²(reference)",
    "own": "u(D) is the lab's own u",
}
_LINKS = {
    "offset": "by an offset",
    "gls": "in one least-squares fit with its results",
    "published": "as printed",
}
_WEIGHTS = {
    "difference": "weighted by 1/(u²(D) here + u²(D) there)",
    "doe": "weighted by 1/u²(D)",
    "result": "weighted by 1/u² of their results",
    "equal": "with equal weights",
}
_FIGURES = {
    "reference_value": "Stated reference value",
    "reference_u": "Its standard uncertainty",
    "nominal": "Nominal value",
    "stability": "Instability (standard uncertainty)",
    "constraint_u": "Standard uncertainty of the constraint",
    "link_u": "Further standard uncertainty of the link",
    "drift_rate": "Drift per year",
    "drift_rate_u": "Standard uncertainty of the drift per year",
}

Statement = tuple[str, str]


def link_words(link: dict[str, Any], labs: list[str]) -> str:
    return _LINKS[link["link_method"]] + (f", through {', '.join(labs)}" if labs else "")


def statements(store: "Store", name: str) -> list[Statement]:
    """Return what was done, as headings with a sentence or two each."""

    def rows(table: str) -> list[dict[str, Any]]:
        return stored(store, table, [name]).to_dicts()

    method = rows("method")[0]
    found = list(_reference(store, name, method))
    if method["drift_to"]:
        found.append(
            (
                "Drift",
                f"Results are corrected to {method['drift_to']}. The correction's uncertainty "
                f"is added to that of the {method['drift_added_to']}.",
            )
        )
    if parts := [row["artefact"] for row in rows("artefact") if row["part_of"]]:
        r = method["overall_correlation"]
        found.append(("Overall DoE", f"The mean over {', '.join(parts)}, with correlation {r:g}."))
    for link in rows("link"):
        labs = list(dict.fromkeys(row["lab"] for row in rows("link_lab")))
        text = f"To {link['target']}, {link_words(link, labs)}."
        if link["link_method"] == "offset":
            text += (
                f" The offset is their mean DoE there less that here, {_WEIGHTS[link['weights']]}."
                f" Its uncertainty is {'' if link['adds_uncertainty'] else 'not '}added to u(D)."
            )
        if waits := rows("member")[0]["waits_for"]:
            text += f" The link waits for {waits}, which is not in the store."
        found.append(("Link", text))
    found += [
        ("Correlation", f"{row['lab']} and {row['other_lab']}: r = {row['r']:g}.")
        for row in rows("correlation")
    ]
    found += [
        (
            _FIGURES.get(row["name"], row["name"].replace("_", " ").capitalize()),
            row["value_text"] + (f" for {row['artefact']}" if row["artefact"] else ""),
        )
        for row in rows("figure")
        if row["value_step"] and not row["point_key"]
    ]
    found += [(f"Inferred input: {row['input']}", row["reason"]) for row in rows("inference")]
    return [*found, ("Coverage", "U = 2u. En = D/U. Two labs are equivalent where |D| ≤ U.")]


def _reference(store: "Store", name: str, method: dict[str, Any]) -> Iterator[Statement]:
    kind = method["reference_method"]
    text = f"{ESTIMATORS.get(kind, kind)}."
    if kind == "published":
        yield "Reference value", f"{text} They are taken as they stand, and not recomputed."
        return
    degrees = stored(store, "degree", [name])
    inside = degrees.filter("in_reference")["lab"].unique(maintain_order=True)
    text += f" The results of {', '.join(inside)} count in it." * bool(len(inside))
    if kind == "gls" and method["same_lab_correlation"]:
        text += f" Two observations of one lab have correlation {method['same_lab_correlation']:g}."
    yield "Reference value", text
    if conventions := sorted(set(stored(store, "reference_value", [name])["convention"]) - {None}):
        yield "Convention", ". ".join(words[0].upper() + words[1:] for words in conventions) + "."
    if kind == "weighted-mean" and not method["leave_one_out"]:
        text = f"For a result in the reference value, {_RULES[method['doe_inside']]}."
        if degrees.filter("has_doe", in_reference=False).height:
            text += f" For any other, {_RULES[method['doe_outside']]}."
        yield "Degrees of equivalence", text
