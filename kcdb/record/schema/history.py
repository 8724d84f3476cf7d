"""Who changed the record and when, where each revision came from, and what was withdrawn."""

import sqlalchemy as sa

from kcdb.record.schema.base import key, optional, required, table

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
