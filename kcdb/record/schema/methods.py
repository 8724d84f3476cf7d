"""How a comparison is analysed and linked."""

import sqlalchemy as sa
from sqlalchemy import Boolean, Date, Double, Integer, Text

from kcdb.record.schema.base import (
    key,
    one_of,
    optional,
    required,
    revision_table,
    within,
)

method = revision_table(
    "method",
    "How the comparison is analysed. The recipe page explains each option.",
    required("reference_method", Text, "reference.method"),
    required("relative_to", Text, "auto, reference, nominal or none."),
    required("scatter", Boolean, "reference.scatter"),
    required("seed", Integer, "reference.seed"),
    optional("replicates", Integer, "reference.replicates"),
    required("same_lab_correlation", Double, "reference.same_lab_correlation"),
    required("doe_inside", Text, "doe.inside"),
    required("doe_outside", Text, "doe.outside"),
    required("between_lab", Boolean, "doe.between_lab"),
    required("leave_one_out", Boolean, "doe.leave_one_out"),
    optional("drift_to", Date, "drift.to"),
    optional("drift_added_to", Text, "drift.added_to"),
    required("overall_correlation", Double, "overall.correlation"),
)

figure = revision_table(
    "figure",
    "A number that the recipe states, such as a drift rate or an artefact's stability.",
    key("figure_id", Integer, "The figure, within its revision."),
    required("name", Text, "What it is, such as nominal, stability or drift_rate."),
    optional("artefact", Text, "The artefact that it holds for. Null for all."),
    optional("point_key", Text, "The point that it holds for. Null for all."),
    required("value", Double, "In the comparison's unit, or as a fraction if relative."),
    required("is_relative", Boolean, "Whether it is a fraction of the measurand."),
    required("value_text", Text, "As the recipe gives it."),
    required("value_step", Double, "What its last digit is worth in value."),
)

inference = revision_table(
    "inference",
    "An input that the report does not print, but that its numbers need.",
    key("input", Text, "k, date or a figure's name."),
    required("reason", Text, "Why it is taken so."),
)

correlation = revision_table(
    "correlation",
    "A correlation between the results of two labs.",
    key("lab_id", Integer, "One lab.", sa.ForeignKey("lab.lab_id")),
    key("other_lab_id", Integer, "The other.", sa.ForeignKey("lab.lab_id")),
    required("r", Double, "The correlation coefficient."),
    sa.CheckConstraint("r >= -1 AND r <= 1", name="r"),
)

shared_component = revision_table(
    "shared_component",
    "A lab whose uncertainty holds a component that others hold too.",
    key("name", Text, "The figure that gives its size."),
    key("lab_id", Integer, "The lab.", sa.ForeignKey("lab.lab_id")),
)

link = revision_table(
    "link",
    "The stated link to another comparison, which need not be stored yet.",
    required("target", Text, "Its identifier."),
    required("target_key", Text, "Its key."),
    required("link_method", Text, "offset, gls or published."),
    required("weights", Text, "link.weights"),
    optional("terms", Text, "link.terms"),
    required("adds_uncertainty", Boolean, "link.uncertainty"),
    one_of("link_method", "offset", "gls", "published"),
)

link_lab = revision_table(
    "link_lab",
    "A lab that carries the link.",
    key("lab_id", Integer, "The lab.", sa.ForeignKey("lab.lab_id")),
    optional("run", Text, "Which of its entries, if the recipe says."),
)

link_point = revision_table(
    "link_point",
    "The target's point that a point is matched with.",
    key("point_id", Integer, "The point."),
    optional("target_artefact", Text, "The target's artefact, if the recipe says."),
    required("target_point", Text, "The target's point."),
    required("target_point_key", Text, "Its key."),
    required("is_stated", Boolean, "Whether the recipe names the match, so that it must exist."),
    within("point"),
)
