"""The derived quantities that a report may print."""

from typing import Literal, NamedTuple


class Quantity(NamedTuple):
    # level: on the measurand's scale. difference: in its unit, or relative. number: has no unit.
    # slope: per unit of the point.
    kind: Literal["level", "difference", "number", "slope"]
    # What it belongs to. A "range" is over all of a lab's points; "any" needs no point.
    of: Literal["pair", "result", "point", "range", "any"]


def _all(names: str, quantity: Quantity) -> dict[str, Quantity]:
    return dict.fromkeys(names.split(), quantity)


_LINK = (
    "link_own_mean link_own_mean_u link_target_mean link_target_mean_u "
    "link_offset link_offset_u link_offset_expanded_u"
)

# In the order in which a report works them out: none is formed from a later one.
QUANTITIES: dict[str, Quantity] = {
    "result": Quantity("level", "result"),
    **_all(
        "result_u result_expanded_u combined_u first_less_last", Quantity("difference", "result")
    ),
    **_all("drift_rate drift_rate_expanded_u", Quantity("difference", "any")),
    "correction": Quantity("difference", "result"),
    "corrected": Quantity("level", "result"),
    "intercept": Quantity("level", "point"),
    "slope": Quantity("slope", "point"),
    "reference": Quantity("level", "point"),
    **_all("reference_u reference_expanded_u tau stability_u", Quantity("difference", "point")),
    **_all("chi2 dof chi2_critical", Quantity("number", "point")),
    **_all(_LINK, Quantity("difference", "point")),
    **_all("d u expanded_u", Quantity("difference", "result")),
    **_all("en en_independent", Quantity("number", "result")),
    **_all("en_min en_max en_independent_min en_independent_max", Quantity("number", "range")),
    "en_limit": Quantity("number", "any"),
    **_all("pair_d pair_expanded_u", Quantity("difference", "pair")),
    "pair_en": Quantity("number", "pair"),
    "unreadable": Quantity("number", "any"),
}


def is_expanded(quantity: str) -> bool:
    return quantity.endswith("expanded_u")


def is_uncertainty(quantity: str) -> bool:
    return quantity == "u" or quantity.endswith("_u")
