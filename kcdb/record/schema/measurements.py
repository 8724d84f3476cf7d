"""What was measured, by whom, and with which result."""

import sqlalchemy as sa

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
    key("artefact"),
    optional("part_of"),
    required("is_overall"),
    required("stability_from_repeats"),
)

point = revision_table(
    "point",
    "An artefact at one nominal pressure, volume or other setting.",
    key("point_id"),
    required("artefact"),
    required("point"),
    required("point_key"),
    optional("point_value"),
    optional("point_unit"),
    optional("point_si"),
    optional("point_dimension"),
    sa.UniqueConstraint("revision_id", "artefact", "point_key"),
    sa.ForeignKeyConstraint(
        ["revision_id", "artefact"], ["artefact.revision_id", "artefact.artefact"]
    ),
)

entry = revision_table(
    "entry",
    "A lab's part in a comparison. A lab that measured several times has an entry per run.",
    key("entry_id"),
    required("lab_id", sa.ForeignKey("lab.lab_id")),
    required("run"),
    required("lab_as_printed"),
    required("has_doe"),
    required("in_pairs"),
    optional("same_lab_correlation"),
    optional("in_link"),
    sa.UniqueConstraint("revision_id", "lab_id", "run"),
)

result = revision_table(
    "result",
    "An input of the analysis: a number in the comparison's unit, with its standard uncertainty,"
    " printed text and source cell. Its kind is measured, doe (only DoEs were printed) or quoted"
    " (the link target's DoE).",
    key("kind"),
    key("point_id"),
    key("entry_id"),
    required("value"),
    required("u"),
    required("k"),
    optional("dof"),
    required("in_reference"),
    optional("date"),
    required("value_text", printed=True),
    required("u_text", printed=True),
    optional("k_text", printed=True),
    optional("date_text", printed=True),
    required("value_step", printed=True),
    required("u_step", printed=True),
    required("source_id", printed=True),
    required("source_row", printed=True),
    required("value_column", printed=True),
    required("u_column", printed=True),
    optional("expanded_u_neg"),
    optional("expanded_u_pos"),
    optional("u_pos_text", printed=True),
    optional("own_reference"),
    optional("own_reference_u"),
    optional("own_reference_text", printed=True),
    optional("own_reference_u_text", printed=True),
    optional("systematic_u"),
    optional("systematic_u_text", printed=True),
    *(
        optional(f"{name}{end}", printed=bool(end))
        for name in ("value_imag", "u_imag", "r_imag", "response", "response_u")
        for end in ("", "_step", "_text")
    ),
    within("point"),
    within("entry"),
    within("source"),
    # For IN with three values, SQLite would build an index at every insert.
    sa.CheckConstraint("kind = 'measured' OR kind = 'doe' OR kind = 'quoted'", name="kind"),
    sa.CheckConstraint("u >= 0 AND k > 0", name="positive"),
)

exclusion = revision_table(
    "exclusion",
    "Why a result stays out of the reference value.",
    key("point_id"),
    key("entry_id"),
    required("reason"),
    within("point"),
    within("entry"),
)

correction = revision_table(
    "correction",
    "What this revision and earlier ones changed, where a reason was given: a row for each result,"
    " or one without a lab.",
    key("correction_id"),
    required("number"),
    required("changed_at"),
    required("reason"),
    optional("lab_id", sa.ForeignKey("lab.lab_id")),
    *map(optional, ("run", "artefact", "point", "before", "after")),
)
