"""What a mirror of the KCDB holds beside results: releases, submissions, an index and CMCs."""

import sqlalchemy as sa
from sqlalchemy import Boolean, Double, Integer, LargeBinary, Text
from sqlalchemy.schema import SchemaItem

from kcdb.record.schema.base import key, one_of, optional, required, revision_table, table, within


def _number(what: str) -> list[SchemaItem]:
    """Return the columns of a number in an XML file, which may be unreadable in any part."""
    return [
        optional("value", Double, f"{what}, in the comparison's unit. Null if it cannot be used."),
        optional("u", Double, "Its standard uncertainty, in that unit."),
        optional("k", Double, "What the printed uncertainty was divided by."),
        optional("value_step", Double, "What the last significant digit is worth in value."),
        optional("u_step", Double, "What the last significant digit is worth in u."),
        optional("value_text", Text, "The value as printed."),
        optional("u_text", Text, "The uncertainty as printed."),
        optional("unit_text", Text, "Their unit as printed, with D-SI names as symbols."),
        optional("doubt", Text, "Why it is unreadable or doubtful."),
        required("source_row", Integer, "Its line in the file."),
    ]


def _lab() -> list[SchemaItem]:
    return [
        optional("lab_id", Integer, "The lab, if one is named.", sa.ForeignKey("lab.lab_id")),
        optional("lab_as_printed", Text, "Its acronym in the file."),
    ]


def _free_table(name: str, doc: str, *items: SchemaItem) -> sa.Table:
    """Return a table that belongs to no comparison. Snapshots copy it whole."""
    source = sa.ForeignKey("mirror_source.sha256")
    made = table(name, doc, *items, required("sha256", Text, "SHA-256 of its source.", source))
    made.info["in_snapshot"] = True
    return made


release_series = revision_table(
    "release_series",
    "A comparison from one of the BIPM's XML files: the file's own, or one linked to it.",
    required("series", Text, "The file's own comparison, whose releases publish the DoEs."),
    required("latest_release", Integer, "The year of its latest release. 0 if it has none."),
    optional("pilot", Text, "The pilot lab's acronym."),
    optional("year", Integer, "When a linked comparison was carried out."),
    optional("doi", Text, "A linked comparison's report, as printed."),
    optional("service_category", Text, "The address of its CMC service category."),
)

release = revision_table(
    "release",
    "One publication of a continuing comparison, with its reference value.",
    key("release_id", Integer, "The release, from 1 for the oldest. A year can have several."),
    required("year", Integer, "When it was published."),
    optional("doi", Text, "Its report, as printed."),
    *_number("The reference value"),
)

release_doe = revision_table(
    "release_doe",
    "The DoEs of every release, superseded ones too. Those of the latest are also in result.",
    key("release_id", Integer, "The release, of the comparison that release_series names."),
    key("entry_id", Integer, "Its place among this comparison's DoEs in that release."),
    *_lab(),
    required("run", Text, "Tells a lab's DoEs in one release apart. Usually empty."),
    *_number("The DoE"),
)

submission = revision_table(
    "submission",
    "What a lab sent in one year. Its flags describe the latest release.",
    key("submission_id", Integer, "The submission, in the file's order."),
    *_lab(),
    optional("year", Integer, "When it was measured."),
    optional("in_reference", Boolean, "Whether it counts in the reference value."),
    optional("has_doe", Boolean, "Whether it is the one that the lab's DoE stands on."),
    optional("linked_comparison", Text, "The linked comparison that it comes from."),
    required("source_row", Integer, "Its line in the file."),
)

submission_result = revision_table(
    "submission_result",
    "An equivalent activity: one for each ampoule or method of a submission.",
    key("submission_id", Integer, "The submission."),
    key("result_id", Integer, "The result, within its submission."),
    optional("solutions", Text, "The ampoules that it is for."),
    optional("methods", Text, "The lab's methods."),
    *_number("The equivalent activity"),
    within("submission"),
)

submission_detail = revision_table(
    "submission_detail",
    "All else that a submission states, as text. Nothing is computed from it.",
    key("submission_id", Integer, "The submission."),
    key("detail_id", Integer, "The detail, within its submission."),
    required("name", Text, "The path of its element, such as measurement[2]/halfLife/evaluation."),
    required("value_text", Text, "As printed."),
    optional("u_text", Text, "A number's uncertainty as printed."),
    optional("unit_text", Text, "A number's unit as printed, with D-SI names as symbols."),
    optional("doubt", Text, "Why the uncertainty cannot be taken in that unit."),
    required("source_row", Integer, "Its line in the file."),
    within("submission"),
)

lab_identity = revision_table(
    "lab_identity",
    "What an XML file says of a lab. A past acronym finds the lab, but renames no other source's.",
    key("lab_id", Integer, "The lab.", sa.ForeignKey("lab.lab_id")),
    key("kind", Text, "ror or former."),
    key("name", Text, "The ROR id or the past acronym."),
    one_of("kind", "ror", "former"),
)

release_doubt = revision_table(
    "release_doubt",
    "Something in an XML file that cannot be read, is missing or looks wrong.",
    key("doubt_id", Integer, "The doubt."),
    required("about", Text, "reference, doe, release, missing, submission, link or detail."),
    optional("release_id", Integer, "The release that it concerns."),
    optional("lab_as_printed", Text, "The lab that it concerns."),
    required("doubt", Text, "What is wrong, and what kcdb did about it."),
    required("source_row", Integer, "The line in the file."),
)

mirror_source = table(
    "mirror_source",
    "Every index file and every page of CMCs that was stored, byte for byte.",
    key("sha256", Text, "SHA-256 of the content."),
    required("content", LargeBinary, "The file or the page."),
)

index_entry = _free_table(
    "index_entry",
    "A row of an index of comparisons, which need not have results.",
    key("file", Text, "The index file's name. A later file of that name replaces its rows."),
    key("source_row", Integer, "The row, from 1."),
    required("ingest", Integer, "Higher for a file that was ingested later."),
    required("key", Text, "The identifier without case and punctuation."),
    required("identifier", Text, "As printed."),
    optional("title", Text, "What was compared."),
    optional("pilot", Text, "The pilot lab, as printed."),
    optional("years", Text, "When it ran, as printed."),
    optional("status", Text, "Its status, as printed."),
    optional("doi", Text, "Its report, as printed."),
)

fetched_cmc = _free_table(
    "fetched_cmc",
    "A CMC claim as the BIPM's service gave it.",
    key("area", Text, "The metrology area, such as M."),
    key("cmc_id", Integer, "The service's number for the claim."),
    optional("code", Text, "The claim's KCDB code."),
    optional("lab_as_printed", Text, "The lab's acronym."),
    optional("ror", Text, "The lab's ROR id."),
    optional("country", Text, "The country's name."),
    optional("branch", Text, "The branch or category."),
    optional("quantity", Text, "The measurand."),
    optional("subject", Text, "The instrument, artefact, or analyte and matrix."),
    optional("nuclide", Text, "The radionuclide."),
    optional("conditions", Text, "The parameters that it holds under."),
    optional("range_from", Double, "The measurand's lower limit."),
    optional("range_to", Double, "Its upper limit."),
    optional("range_unit", Text, "Their unit, as printed."),
    optional("claim_from", Double, "The expanded uncertainty, or one end of its range."),
    optional("claim_to", Double, "The other end."),
    optional("claim_unit", Text, "Their unit, as printed."),
    optional("is_relative", Boolean, "Whether the uncertainty is a fraction of the measurand."),
    optional("k", Double, "The coverage factor."),
    optional("formula", Text, "The uncertainty, where it is given as a formula."),
    optional("uncertainty_table", Text, "The uncertainty, where it is given as a table (JSON)."),
    optional("comments", Text, "The claim's comments."),
    optional("published", Text, "When it was published, as printed."),
    required("url", Text, "The address that it was fetched from."),
    required("fetched_at", Text, "When it was first fetched as it now stands, in UTC."),
)
