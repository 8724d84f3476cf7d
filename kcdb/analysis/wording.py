"""A recipe's options and stated numbers in words, for ``explain`` and for reports."""

from collections.abc import Mapping, Sequence
from typing import Any

from kcdb.analysis.links.methods import link_method

WEIGHTS = {
    "difference": "by 1/(u²(d) here + u²(d) in the target), the same on both sides",
    "doe": "by 1/u²(d), on each side separately",
    "result": "by 1/u²(x), on each side separately",
    "equal": "equally",
}
STABILITY = {
    "pairs": "The artefact's instability is the uncertainty of its change between two "
    "measurements. It is added once to each pair, and is left out of each DoE's U.",
    "results": "The artefact's instability is added to each result's uncertainty, so it enters the "
    "reference value, each DoE and each pair.",
}
FIGURES = {
    "nominal": "nominal value",
    "reference_value": "given reference value",
    "reference_u": "standard uncertainty of the given reference value",
    "stability": "instability of the artefact",
    "constraint_u": "standard uncertainty of the target's reference value",
    "drift_rate": "drift in a year",
    "drift_rate_u": "standard uncertainty of the drift in a year",
    "link_u": "further standard uncertainty of the link",
}


def link_in_words(link: Mapping[str, Any], labs: Sequence[str]) -> str:
    """Describe a row of the table ``link`` in whole sentences."""
    method = link_method(link["link_method"])
    through = f" through {', '.join(labs)}" if labs else ""
    sentences = [f"It is linked to {link['target']}{through}.", method.sentence]
    if "weights" in method.keys:
        sentences.append(f"The link labs are weighted {WEIGHTS[link['weights']]}.")
    if "uncertainty" in method.keys:
        if not link["adds_uncertainty"]:
            sentences.append("The link's uncertainty is not added to the DoEs.")
        elif link["weights"] == "difference":
            sentences.append("Each linked DoE has the propagated uncertainty.")
        else:
            sentences.append("The link's uncertainty is added to each DoE's in quadrature.")
    return " ".join(sentences)
