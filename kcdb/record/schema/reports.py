"""What reports print beside their results."""

import sqlalchemy as sa

from kcdb.record.schema.base import key, one_of, optional, required, revision_table, within

published = revision_table(
    "published",
    "A derived number in its printed unit. The audit recomputes it; the analysis never reads it.",
    key("published_id"),
    required("quantity"),
    required("basis"),
    optional("artefact"),
    optional("point_id"),
    optional("side_point"),
    optional("entry_id"),
    optional("lab_as_printed"),
    optional("lab_of"),
    optional("other_entry_id"),
    optional("other_lab_as_printed"),
    optional("other_lab_of"),
    required("value"),
    required("value_text"),
    required("value_step"),
    required("unit"),
    required("factor"),
    required("is_relative"),
    required("k"),
    optional("unprinted"),
    required("source_id"),
    optional("section"),
    optional("document"),
    optional("source_row"),
    optional("source_column"),
    optional("covers"),
    within("point"),
    within("entry"),
    within("entry", "other_entry_id"),
    within("source"),
    one_of("basis", "own", "linked"),
    sa.CheckConstraint("value_step > 0 AND factor > 0 AND k > 0", name="positive"),
)

budget_component = revision_table(
    "budget_component",
    "One contribution to the uncertainty of a result.",
    key("component_id"),
    required("point_id"),
    required("entry_id"),
    required("component"),
    required("u"),
    required("u_text"),
    required("u_step"),
    required("source_id"),
    required("source_row"),
    within("point"),
    within("entry"),
    within("source"),
)

reported_cmc = revision_table(
    "reported_cmc",
    "A lab's declared best uncertainty (CMC), as the report quotes it.",
    key("point_id"),
    key("entry_id"),
    required("u"),
    required("u_text"),
    required("source_id"),
    required("source_row"),
    optional("u_to"),
    within("point"),
    within("entry"),
    within("source"),
)

entry_date = revision_table(
    "entry_date",
    "When a lab measured, for following the artefact's stability where its results are undated.",
    key("entry_id"),
    required("date"),
    required("date_text"),
    within("entry"),
)

reported_distortion = revision_table(
    "reported_distortion",
    "A pressure balance's S₀ or λ, in A = S₀(1 + λp), as a lab reports it. λ is per pascal.",
    key("artefact"),
    key("entry_id"),
    key("name"),
    required("value"),
    optional("u"),
    required("value_text"),
    optional("up_to_si"),
    required("source_id"),
    required("source_row"),
    within("entry"),
    within("source"),
    one_of("name", "s0", "lambda"),
)

attribute = revision_table(
    "attribute",
    "A plain fact about a lab's part: its dates, method, ambient conditions or equipment.",
    key("attribute_id"),
    optional("entry_id"),
    optional("lab_as_printed"),
    required("topic"),
    required("name"),
    required("text"),
    optional("value"),
    optional("unit"),
    optional("date"),
    required("source_id"),
    required("source_row"),
    within("entry"),
    within("source"),
)
