"""Comparisons, their results, their methods and their links."""

import sqlalchemy as sa
from sqlalchemy import Boolean, Date, Double, Integer, LargeBinary, Text

from kcdb.record.schema.base import (
    key,
    one_of,
    optional,
    required,
    revision_table,
    table,
    within,
)

comparison = table(
    "comparison",
    "A comparison, across its revisions.",
    key("key", Text, "Its identifier without case and punctuation."),
)

revision = table(
    "revision",
    "One ingest of a comparison. The highest number is current; the others stay.",
    key("revision_id", Integer, "The revision."),
    required("key", Text, "The comparison's key.", sa.ForeignKey("comparison.key")),
    required("number", Integer, "1 for the first ingest, then one more for each correction."),
    required("digest", Text, "SHA-256 over all its source files."),
    required("ingested_at", Text, "When, in UTC (ISO 8601)."),
    required("identifier", Text, "The identifier as the source gives it."),
    optional("title", Text, "What was compared."),
    optional("quantity", Text, "The measurand."),
    required("unit", Text, "The unit of its values and uncertainties."),
    required("unit_factor", Double, "That unit in SI base units."),
    required("unit_dimension", Text, "That unit's dimension."),
    sa.UniqueConstraint("key", "number"),
)

source_file = table(
    "source_file",
    "Every file that was ingested, byte for byte.",
    key("sha256", Text, "SHA-256 of the content."),
    required("content", LargeBinary, "The file."),
)

lab = table(
    "lab",
    "A lab under the name that a recipe gives it. Renames are followed when recomputing.",
    key("lab_id", Integer, "The lab."),
    required("key", Text, "Its name without case and punctuation."),
    required("country", Text, "Tells labs of one acronym apart. Empty if not stated."),
    sa.UniqueConstraint("key", "country"),
)

source = revision_table(
    "source",
    "The recipe (source 1) and each table that it reads.",
    key("source_id", Integer, "The source, within its revision."),
    required("file", Text, "The file's name."),
    required("sha256", Text, "SHA-256 of the file.", sa.ForeignKey("source_file.sha256")),
    optional("table_number", Integer, "Which table of the file."),
    required("label", Text, "What the document calls it, such as Table 6."),
    optional("document", Text, "Short name of a second source. Null for the main one."),
    optional("citation", Text, "The document that printed it."),
)

lab_name = revision_table(
    "lab_name",
    "The names that a revision knows a lab by.",
    key("lab_id", Integer, "The lab.", sa.ForeignKey("lab.lab_id")),
    key("name", Text, "The name."),
    required("kind", Text, "current, printed, former, variant or misprint."),
    one_of("kind", "current", "printed", "former", "variant", "misprint"),
)

artefact = revision_table(
    "artefact",
    "A travelling standard, or the overall DoE of several.",
    key("artefact", Text, "Its printed serial. Empty if the source names none."),
    optional("part_of", Text, "The overall artefact that it counts in."),
    required("is_overall", Boolean, "Whether it stands for the mean of several artefacts."),
    required("stability_from_repeats", Boolean, "Whether its instability is |Δ|/√12 of repeats."),
)

point = revision_table(
    "point",
    "An artefact at one nominal pressure, volume or other setting.",
    key("point_id", Integer, "The point, within its revision."),
    required("artefact", Text, "The artefact."),
    required("point", Text, "Its label, such as 4.0 MPa. Empty if there is just one."),
    required("point_key", Text, "Equal for equal points, whatever their unit."),
    optional("point_value", Double, "The number in the label."),
    optional("point_unit", Text, "The unit in the label."),
    optional("point_si", Double, "The point in SI base units."),
    optional("point_dimension", Text, "The dimension of its unit."),
    sa.UniqueConstraint("revision_id", "artefact", "point_key"),
    sa.ForeignKeyConstraint(
        ["revision_id", "artefact"], ["artefact.revision_id", "artefact.artefact"]
    ),
)

entry = revision_table(
    "entry",
    "A lab's part in a comparison. A lab that measured several times has an entry per run.",
    key("entry_id", Integer, "The entry, within its revision."),
    required("lab_id", Integer, "The lab.", sa.ForeignKey("lab.lab_id")),
    required("run", Text, "Tells a lab's entries apart. Usually empty."),
    required("lab_as_printed", Text, "The name in the source, without footnote marks."),
    required("has_doe", Boolean, "Whether it receives a DoE."),
    required("in_pairs", Boolean, "Whether it stands for its lab in pairs and links."),
    sa.UniqueConstraint("revision_id", "lab_id", "run"),
)

result = revision_table(
    "result",
    "An input of the analysis: a number with its uncertainty, printed text and source cell.",
    key("kind", Text, "measured; doe (only DoEs were printed); quoted (the link target's DoE)."),
    key("point_id", Integer, "The point."),
    key("entry_id", Integer, "The entry."),
    required("value", Double, "In the comparison's unit."),
    required("u", Double, "Standard uncertainty, in the comparison's unit."),
    required("k", Double, "What the printed uncertainty was divided by."),
    optional("dof", Double, "Degrees of freedom of u."),
    required("in_reference", Boolean, "Whether it counts in the reference value."),
    optional("date", Date, "When it was measured."),
    required("value_text", Text, "The value as printed."),
    required("u_text", Text, "The uncertainty as printed."),
    optional("k_text", Text, "The coverage factor as printed."),
    optional("date_text", Text, "The date as printed."),
    required("value_step", Double, "What the last printed digit is worth in value."),
    required("u_step", Double, "What the last printed digit is worth in u."),
    required("source_id", Integer, "The table."),
    required("source_row", Integer, "The row, from 1."),
    required("value_column", Integer, "The value's column, from 1; 0 if it has none."),
    required("u_column", Integer, "The uncertainty's column, likewise."),
    within("point"),
    within("entry"),
    within("source"),
    # For IN with three values, SQLite would build an index at every insert.
    sa.CheckConstraint("kind = 'measured' OR kind = 'doe' OR kind = 'quoted'", name="kind"),
    sa.CheckConstraint("u > 0 AND k > 0", name="positive"),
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
