"""Propagated uncertainties, and the terms that they are computed from."""

from kcdb.vocabulary.columns.kinds import Column, flag, integer, number, text, uncertainty

COLUMNS = [
    flag("propagated_equivalent", "The verdict by propagated_expanded_u.", "Equivalent by it"),
    uncertainty("own_propagated_u", "The propagated standard uncertainty of own_d."),
    uncertainty("linked_propagated_u", "That of linked_d."),
    *(
        uncertainty(f"{basis}_u_{side}", f"{basis}_u {where} d, if the sides differ.")
        for basis in ("own", "linked", "pair")
        for side, where in (("neg", "below"), ("pos", "above"))
    ),
    number("lab_size", "The lab's own reference value, divided by scale."),
    integer("term_id", "A term, within its family."),
    Column("parts", "integers", "The terms that a term is a weighted sum of."),
    Column("coefficients", "numbers", "Their weights."),
    Column("sources", "integers", "The independent errors in a DoE or a point, as term_id."),
    Column("loadings", "numbers", "Each one's u times its sensitivity, in the unit."),
    integer("lab_term", "The term for the lab's own part of a DoE's error."),
    integer("own_term", "The term for the rest of own_d's error."),
    integer("linked_term", "The term for the rest of linked_d's error."),
    integer("target_term", "The term for the error of target_d."),
    number("reference_dof", "The degrees of freedom of the reference value's u.", decimals=1),
    number("drift_rate", "The fitted drift in a year, in the unit.", digits=4),
    number("drift_rate_u", "Its standard uncertainty.", digits=2),
    text("stability_in", "reference.stability_in"),
    text("constraint_weights", "reference.weights"),
    flag("drift_fit", "drift.fit"),
]

# The columns that the snapshots of earlier releases lack.
ADDED = {
    "degree": "own_propagated_u linked_propagated_u lab_term own_term linked_term "
    "own_u_neg own_u_pos linked_u_neg linked_u_pos pair_u_neg pair_u_pos robust_sd lab_size",
    "link_step": "root_point_id chi2 dof p_value",
    "link_term": "target_term",
    "reference_value": "reference_dof robust_sd drift_rate drift_rate_u",
    "method": "stability_in constraint_weights drift_fit",
    "result": "expanded_u_neg expanded_u_pos own_reference own_reference_u "
    "u_pos_text own_reference_text own_reference_u_text",
    "term": "comparison family term_id point_id entry_id kind u dof parts coefficients",
}
