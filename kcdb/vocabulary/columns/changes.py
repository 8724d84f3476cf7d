"""Revisions, withdrawals, snapshots and jobs."""

from typing import Any

from kcdb.vocabulary.columns.kinds import (
    flag,
    integer,
    number,
    quantity,
    text,
    uncertainty,
)

_OLD: dict[str, Any] = {"unit_column": "old_unit", "has_ppm": True}

COLUMNS = [
    # Revisions, snapshots and jobs.
    integer("revision", "1 for the first ingest, then one more for each correction."),
    integer("revision_id", "A revision's number in the record."),
    text("digest", "SHA-256 over its source files."),
    text("ingested_at", "When it was stored, in UTC."),
    text("waits_for", "The missing comparison that a link needs."),
    flag("in_cycle", "Whether its links form a circle."),
    text("fingerprint", "A hash of what its family was computed from."),
    flag("stale", "Whether it keeps old results after a failure."),
    text("job", "The kind of job."),
    text("started_at", "When it started, in UTC."),
    number("seconds", "How long it took."),
    text("snapshot", "A snapshot's number."),
    flag("kept", "Whether the snapshot still exists."),
    integer("families", "The number of families."),
    integer("families_computed", "The number of families computed."),
    integer("families_failed", "The number of families that failed."),
    text("message", "What was found, or went wrong."),
    text("part", "A part of a store, a bundle or a complex value."),
    integer("files", "The number of files."),
    integer("bytes", "The size in bytes."),
    quantity("old_d", "d in the older snapshot.", "Old <i>D</i>", by="old_expanded_u", **_OLD),
    uncertainty("old_expanded_u", "expanded_u in the older snapshot.", "Old <i>U</i>", **_OLD),
    uncertainty(
        "old_propagated_expanded_u",
        "propagated_expanded_u in the older snapshot.",
        unit_column="old_unit",
    ),
    quantity(
        "old_d_imag", "d_imag in the older snapshot.", by="old_expanded_u", unit_column="old_unit"
    ),
    text("old_unit", "unit in the older snapshot."),
    number("old_en", "en in the older snapshot.", "Old <i>E</i><sub>n</sub>", decimals=2),
    flag("old_equivalent", "equivalent in the older snapshot."),
    # A pilot's stages and decisions.
    text("stage", "draft-a, draft-b or final."),
    text("decision", "excluded from the reference value, or corrected."),
    text("excluded", "The results that stay out of the reference value, and why."),
    integer("correction_id", "A correction's number."),
    text("before", "A result and its standard uncertainty before a correction."),
    text("after", "The same after it."),
    # Changes to the record, withdrawals and kept snapshots.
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
