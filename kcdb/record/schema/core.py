"""Comparisons with their revisions, sources and labs, and the history of changes to them."""

import sqlalchemy as sa

from kcdb.record.schema.base import key, one_of, optional, required, revision_table, table

comparison = table(
    "comparison",
    "A comparison, across its revisions.",
    key("key"),
)

revision = table(
    "revision",
    "One ingest of a comparison. The highest number is current; the others stay.",
    key("revision_id"),
    required("key", sa.ForeignKey("comparison.key")),
    required("number"),
    required("digest"),
    required("ingested_at"),
    required("identifier"),
    optional("title"),
    optional("quantity"),
    required("unit"),
    required("unit_factor"),
    required("unit_dimension"),
    optional("stage"),
    sa.UniqueConstraint("key", "number"),
)

source_file = table(
    "source_file",
    "Every file that was ingested, byte for byte.",
    key("sha256"),
    required("content"),
)

lab = table(
    "lab",
    "A lab under the name that a recipe gives it. Renames are followed when recomputing.",
    key("lab_id"),
    required("key"),
    required("country"),
    sa.UniqueConstraint("key", "country"),
)

source = revision_table(
    "source",
    "The recipe (source 1) and each table that it reads.",
    key("source_id"),
    required("file"),
    required("sha256", sa.ForeignKey("source_file.sha256")),
    optional("table_number"),
    required("label"),
    optional("document"),
    optional("citation"),
)

lab_name = revision_table(
    "lab_name",
    "The names that a revision knows a lab by: current, printed, former, variant or misprint.",
    key("lab_id", sa.ForeignKey("lab.lab_id")),
    key("name"),
    required("kind"),
    optional("full_name"),
    one_of("kind", "current", "printed", "former", "variant", "misprint"),
)

change = table(
    "change",
    "A transaction that changed the record. The first one's token is the record's identity.",
    key("change_id"),
    required("token"),
    required("changed_at"),
    required("changed_by"),
    required("host"),
)

# It has no revision_id, so it stays out of snapshots, which a server hands to anyone.
revision_origin = table(
    "revision_origin",
    "Where a revision came from. One that kcdb 0.1.0 stored has no row.",
    key("key"),
    key("number"),
    required("change_id", sa.ForeignKey("change.change_id")),
    optional("path"),
    optional("restored_from"),
    optional("reason"),
    sa.ForeignKeyConstraint(["key", "number"], ["revision.key", "revision.number"]),
)

withdrawal = table(
    "withdrawal",
    "A revision that was withdrawn or purged. A later revision brings its comparison back.",
    key("key_sha256"),
    key("number"),
    required("change_id", sa.ForeignKey("change.change_id")),
    required("digest"),
    required("withdrawn_at"),
    required("purged"),
    optional("identifier"),
    optional("reason"),
)
withdrawal.info["in_snapshot"] = True
