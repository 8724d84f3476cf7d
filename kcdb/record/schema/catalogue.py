"""What a mirror of the KCDB holds beside results: releases, submissions, an index and CMCs."""

import sqlalchemy as sa
from sqlalchemy.schema import SchemaItem

from kcdb.record.schema.base import key, one_of, optional, required, revision_table, table, within


def _number() -> list[SchemaItem]:
    """Return the columns of a number in an XML file, which is null if it is doubtful."""
    return [
        optional("value"),
        optional("u"),
        optional("k"),
        optional("value_step"),
        optional("u_step"),
        optional("value_text"),
        optional("u_text"),
        optional("unit_text"),
        optional("doubt"),
        required("source_row"),
    ]


def _lab() -> list[SchemaItem]:
    return [
        optional("lab_id", sa.ForeignKey("lab.lab_id")),
        optional("lab_as_printed"),
    ]


def _free_table(name: str, doc: str, *items: SchemaItem) -> sa.Table:
    """Return a table that belongs to no comparison. Snapshots copy it whole."""
    source = sa.ForeignKey("mirror_source.sha256")
    made = table(name, doc, *items, required("sha256", source))
    made.info["in_snapshot"] = True
    return made


release_series = revision_table(
    "release_series",
    "A comparison from one of the BIPM's XML files: the file's own, or one linked to it.",
    required("series"),
    required("latest_release"),
    optional("pilot"),
    optional("year"),
    optional("doi"),
    optional("service_category"),
)

release = revision_table(
    "release",
    "One publication of a continuing comparison, with its reference value.",
    key("release_id"),
    required("year"),
    optional("doi"),
    *_number(),
)

release_doe = revision_table(
    "release_doe",
    "The DoEs of every release, superseded ones too. A snapshot has the latest in result too.",
    key("release_id"),
    key("entry_id"),
    *_lab(),
    required("run"),
    *_number(),
)

submission = revision_table(
    "submission",
    "What a lab sent in one year. Its flags describe the latest release.",
    key("submission_id"),
    *_lab(),
    optional("year"),
    optional("in_reference"),
    optional("has_doe"),
    optional("linked_comparison"),
    required("source_row"),
)

submission_result = revision_table(
    "submission_result",
    "An equivalent activity: one for each ampoule or method of a submission.",
    key("submission_id"),
    key("result_id"),
    optional("solutions"),
    optional("methods"),
    *_number(),
    within("submission"),
)

submission_detail = revision_table(
    "submission_detail",
    "All else that a submission states, as text. Nothing is computed from it.",
    key("submission_id"),
    key("detail_id"),
    required("name"),
    required("value_text"),
    optional("u_text"),
    optional("unit_text"),
    optional("doubt"),
    required("source_row"),
    within("submission"),
)

lab_identity = revision_table(
    "lab_identity",
    "What an XML file says of a lab. A past acronym finds the lab, but renames no other source's.",
    key("lab_id", sa.ForeignKey("lab.lab_id")),
    key("kind"),
    key("name"),
    one_of("kind", "ror", "former"),
)

release_doubt = revision_table(
    "release_doubt",
    "Something in an XML file that cannot be read, is missing or looks wrong.",
    key("doubt_id"),
    required("about"),
    optional("release_id"),
    optional("lab_as_printed"),
    required("doubt"),
    required("source_row"),
)

mirror_source = table(
    "mirror_source",
    "Every index, directory and every page of CMCs that was stored, byte for byte.",
    key("sha256"),
    required("content"),
)

index_entry = _free_table(
    "index_entry",
    "A row of an index of comparisons. A later file of the same name replaces its rows.",
    key("file"),
    key("source_row"),
    required("ingest"),
    required("key"),
    required("identifier"),
    optional("title"),
    optional("pilot"),
    optional("years"),
    optional("status"),
    optional("doi"),
)

listed_lab = _free_table(
    "listed_lab",
    "A row of a directory of labs. name is the acronym, and country an ISO 3166 code.",
    key("file"),
    key("source_row"),
    *map(required, ("ingest", "key", "name")),
    *map(optional, ("full_name", "country", "country_name", "region", "formerly", "ror")),
)

fetched_cmc = _free_table(
    "fetched_cmc",
    "A CMC claim as the BIPM's service gave it.",
    key("area"),
    key("cmc_id"),
    optional("code"),
    optional("lab_as_printed"),
    optional("ror"),
    optional("country"),
    optional("branch"),
    optional("quantity"),
    optional("subject"),
    optional("nuclide"),
    optional("conditions"),
    optional("range_from"),
    optional("range_to"),
    optional("range_unit"),
    optional("claim_from"),
    optional("claim_to"),
    optional("claim_unit"),
    optional("is_relative"),
    optional("k"),
    optional("formula"),
    optional("uncertainty_table"),
    optional("comments"),
    optional("published"),
    optional("doubt"),
    required("url"),
    required("fetched_at"),
)
