"""How a comparison is analysed and linked."""

import sqlalchemy as sa

from kcdb.record.schema.base import key, optional, required, revision_table, within

method = revision_table(
    "method",
    "How the comparison is analysed. The page on methods explains each option.",
    required("reference_method"),
    required("relative_to"),
    required("scatter"),
    required("seed"),
    optional("replicates"),
    required("same_lab_correlation"),
    required("doe_inside"),
    required("doe_outside"),
    required("between_lab"),
    required("leave_one_out"),
    optional("drift_to"),
    optional("drift_added_to"),
    required("overall_correlation"),
    optional("stability_in"),
    optional("constraint_weights"),
    optional("drift_fit"),
    optional("period"),
    optional("only_magnitudes"),
)

figure = revision_table(
    "figure",
    "A number that the recipe states, such as a drift rate or an artefact's stability. "
    "It holds for all artefacts, or all points, where that column is null.",
    key("figure_id"),
    required("name"),
    optional("artefact"),
    optional("point_key"),
    required("value"),
    required("is_relative"),
    required("value_text"),
    required("value_step"),
)

inference = revision_table(
    "inference",
    "An input that the report does not print, but that its numbers need.",
    key("input"),
    required("reason"),
)

correlation = revision_table(
    "correlation",
    "A correlation between the results of two labs.",
    key("lab_id", sa.ForeignKey("lab.lab_id")),
    key("other_lab_id", sa.ForeignKey("lab.lab_id")),
    required("r"),
    sa.CheckConstraint("r >= -1 AND r <= 1", name="r"),
)

shared_component = revision_table(
    "shared_component",
    "A lab whose uncertainty holds a component that others hold too.",
    key("name"),
    key("lab_id", sa.ForeignKey("lab.lab_id")),
)

link = revision_table(
    "link",
    "The stated link to another comparison, which need not be stored yet.",
    required("target"),
    required("target_key"),
    required("link_method"),
    required("weights"),
    optional("terms"),
    required("adds_uncertainty"),
)

link_lab = revision_table(
    "link_lab",
    "A lab that carries the link.",
    key("lab_id", sa.ForeignKey("lab.lab_id")),
    optional("run"),
)

link_point = revision_table(
    "link_point",
    "The target's point that a point is matched with.",
    key("point_id"),
    optional("target_artefact"),
    required("target_point"),
    required("target_point_key"),
    required("is_stated"),
    within("point"),
)
