"""Publish an older state of the store's own record, and say what goes back with it."""

from pathlib import Path

import sqlalchemy as sa

from kcdb import notes
from kcdb.jobs import identity
from kcdb.jobs.recompute import plan
from kcdb.lake import retention
from kcdb.lake.snapshot import Snapshot
from kcdb.record.database import transaction
from kcdb.record.reading import Current


def _changes(newer: Snapshot, connection: sa.Connection) -> list[str]:
    """Return each comparison or list that the record has otherwise than the snapshot."""
    before, now = (
        {row["key"]: row for row in revisions.to_dicts()}
        for revisions in (newer.whole("revision"), Current(connection).revisions)
    )
    changes = []
    for key in sorted(before.keys() | now.keys()):
        was, stays = before.get(key), now.get(key)
        if was and not stays:
            changes.append(f"{was['comparison']} is gone")
        elif stays and not was:
            changes.append(f"{stays['comparison']} is back")
        elif was and stays and (was["number"], was["digest"]) != (stays["number"], stays["digest"]):
            changes.append(f"{was['comparison']} revision {was['number']} -> {stays['number']}")
    for table, rows in plan.free_tables(connection).items():
        is_list = "sha256" in rows.columns and table in newer.manifest.tables()
        if is_list and set(rows["sha256"]) != set(newer.whole(table)["sha256"]):
            changes.append(f"the table {table}")
    return changes


def allow_older_record(store: Path, url: sa.URL, newer: Snapshot | None) -> None:
    """Accept the record if it is an older copy, and protect the snapshot that it goes back from.

    Another record, or one in another kind of database, is more likely a wrong address.
    """
    known = identity.Known.of(store)
    if known.database not in (None, url.get_backend_name()):
        return
    with transaction(url, only_reads=True) as connection:
        difference = known.older_state(connection, url)
        if not difference:
            return
        changes = _changes(newer, connection) if newer else []
    if newer and changes:
        retention.protect(store, newer.name)
        notes.warn(
            "record-went-back",
            "{difference} The results go back with it: {changes}. Snapshot {snapshot} has the "
            "newer ones, and is now protected. {$diff} compares them.",
            difference=difference,
            changes=changes,
            snapshot=int(newer.name),
        )
    else:
        identity.say_replaced(difference)
    identity.adopt(store, url)
