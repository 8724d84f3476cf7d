"""Changes to the record, withdrawals and kept snapshots."""

from kcdb.vocabulary.columns.kinds import flag, integer, text, uncertainty

COLUMNS = [
    integer("change_id", "A change's number in the record."),
    text("token", "A random name that no other change has."),
    text("changed_at", "When it was made, in UTC."),
    text("changed_by", "The user who made it."),
    text("host", "The machine that it was made on."),
    text("ingested_by", "The user who stored it."),
    integer("restored_from", "The revision that it is a copy of."),
    text("key_sha256", "SHA-256 of the comparison's key."),
    text("withdrawn_at", "When it was withdrawn, in UTC."),
    text("withdrawn_by", "The user who withdrew it."),
    flag("purged", "Whether its content was deleted too."),
    text("created_at", "When it was computed, in UTC."),
    flag("protected", "Whether it is kept from pruning."),
    uncertainty(
        "old_expanded_u_neg", "expanded_u_neg in the older snapshot.", unit_column="old_unit"
    ),
    uncertainty(
        "old_expanded_u_pos", "expanded_u_pos in the older snapshot.", unit_column="old_unit"
    ),
]

ADDED = {"withdrawal": "key_sha256 number change_id digest withdrawn_at purged identifier reason"}
