"""What reports print beside their results."""

import sqlalchemy as sa
from sqlalchemy import Boolean, Date, Double, Integer, Text

from kcdb.record.schema.base import key, one_of, optional, required, revision_table, within

published = revision_table(
    "published",
    "A derived number as a source prints it. The audit recomputes it; the analysis never reads it.",
    key("published_id", Integer, "The value, within its revision."),
    required("quantity", Text, "What it is, such as reference, d or pair_expanded_u."),
    required("basis", Text, "For a DoE: own, or linked if it is against the family's root."),
    optional("artefact", Text, "The artefact, where the value has no point_id."),
    optional("point_id", Integer, "The point. Null for a value that holds at all."),
    optional("side_point", Text, "A point whose results are printed here alone, such as 0 MPa."),
    optional("entry_id", Integer, "The entry, if the lab is of this comparison."),
    optional("lab_as_printed", Text, "The lab's name in the source."),
    optional("lab_of", Text, "The comparison that the lab is of, if it is another."),
    optional("other_entry_id", Integer, "In a pair, the entry that is subtracted."),
    optional("other_lab_as_printed", Text, "That lab's name in the source."),
    optional("other_lab_of", Text, "The comparison that it is of, if it is another."),
    required("value", Double, "The number, in its printed unit."),
    required("value_text", Text, "As printed."),
    required("value_step", Double, "What its last digit is worth in value."),
    required("unit", Text, "The printed unit. Empty for a pure number."),
    required("factor", Double, "What takes value to the comparison's unit, or to a fraction."),
    required("is_relative", Boolean, "Whether it is a fraction of the measurand."),
    required("k", Double, "The coverage factor of an expanded uncertainty or of an En."),
    optional("unprinted", Text, "An input that it needs and that the source does not print."),
    required("source_id", Integer, "The table, or the recipe for a figure from the text."),
    optional("section", Text, "Where a figure from the text stands."),
    optional("document", Text, "Short name of a second source. Null for the main one."),
    optional("source_row", Integer, "The row, from 1."),
    optional("source_column", Integer, "The column, from 1."),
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
    key("component_id", Integer, "The contribution, within its revision."),
    required("point_id", Integer, "The point."),
    required("entry_id", Integer, "The entry."),
    required("component", Text, "Its source, such as Water density."),
    required("u", Double, "Standard uncertainty in the comparison's unit, without its sign."),
    required("u_text", Text, "As printed."),
    required("u_step", Double, "What the last printed digit is worth in u."),
    required("source_id", Integer, "The table."),
    required("source_row", Integer, "The row, from 1."),
    within("point"),
    within("entry"),
    within("source"),
)

reported_cmc = revision_table(
    "reported_cmc",
    "A lab's declared best uncertainty (CMC), as the report quotes it.",
    key("point_id", Integer, "The point."),
    key("entry_id", Integer, "The entry."),
    required("u", Double, "Standard uncertainty, in the comparison's unit."),
    required("u_text", Text, "The claim as printed."),
    required("source_id", Integer, "The table."),
    required("source_row", Integer, "The row, from 1."),
    within("point"),
    within("entry"),
    within("source"),
)

entry_date = revision_table(
    "entry_date",
    "When a lab measured, for following the artefact's stability where its results are undated.",
    key("entry_id", Integer, "The entry."),
    required("date", Date, "The date."),
    required("date_text", Text, "As the recipe gives it."),
    within("entry"),
)

reported_distortion = revision_table(
    "reported_distortion",
    "A pressure balance's S₀ or λ, in A = S₀(1 + λp), as a lab reports it.",
    key("artefact", Text, "The artefact."),
    key("entry_id", Integer, "The entry."),
    key("name", Text, "s0 or lambda."),
    required("value", Double, "S₀ in the comparison's unit; λ per pascal."),
    optional("u", Double, "Its standard uncertainty."),
    required("value_text", Text, "The value as printed."),
    optional("up_to_si", Double, "The highest pressure that the lab fitted, in pascals."),
    required("source_id", Integer, "The table."),
    required("source_row", Integer, "The row, from 1."),
    within("entry"),
    within("source"),
    one_of("name", "s0", "lambda"),
)

attribute = revision_table(
    "attribute",
    "A plain fact about a lab's part: its dates, method, ambient conditions or equipment.",
    key("attribute_id", Integer, "The fact, within its revision."),
    optional("entry_id", Integer, "The lab's entry. Null if it has no result."),
    optional("lab_as_printed", Text, "The lab's name in the source. Null for all labs."),
    required("topic", Text, "What its table is about, such as ambient or balance."),
    required("name", Text, "What it is, such as air_temperature."),
    required("text", Text, "As printed."),
    optional("value", Double, "The number, if it is one with a unit."),
    optional("unit", Text, "That number's unit."),
    optional("date", Date, "The date, if it is one."),
    required("source_id", Integer, "The table."),
    required("source_row", Integer, "The row, from 1. Facts of one row belong together."),
    within("entry"),
    within("source"),
)
