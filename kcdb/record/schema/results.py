"""What was measured, by whom, and with which result."""

import sqlalchemy as sa
from sqlalchemy import Boolean, Date, Double, Integer, Text

from kcdb.record.schema.base import (
    key,
    optional,
    required,
    revision_table,
    within,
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
    optional("expanded_u_neg", Double, "How far an asymmetric interval reaches below the value."),
    optional("expanded_u_pos", Double, "How far it reaches above the value."),
    optional("u_pos_text", Text, "The upper part as printed. u_text is then the lower part."),
    optional("own_reference", Double, "The reference value of the lab's own artefact."),
    optional("own_reference_u", Double, "Its standard uncertainty."),
    optional("own_reference_text", Text, "That reference value as printed."),
    optional("own_reference_u_text", Text, "Its uncertainty as printed."),
    within("point"),
    within("entry"),
    within("source"),
    # For IN with three values, SQLite would build an index at every insert.
    sa.CheckConstraint("kind = 'measured' OR kind = 'doe' OR kind = 'quoted'", name="kind"),
    sa.CheckConstraint("u >= 0 AND k > 0", name="positive"),
)
