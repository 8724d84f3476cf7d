"""The record's log of changes, and each comparison's revisions and withdrawals."""

import getpass
import hashlib
import os
import platform
import secrets
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import polars as pl
import sqlalchemy as sa

from kcdb.errors import NotFoundError, suggest
from kcdb.record.schema.core import change, revision, revision_origin, withdrawal
from kcdb.record.schema.measurements import entry, exclusion, point
from kcdb.vocabulary.columns import polars_schema
from kcdb.vocabulary.names import name_key

_LISTED = (
    "comparison revision status ingested_at ingested_by host path restored_from "
    "withdrawn_at withdrawn_by reason digest stage excluded"
)


@dataclass(frozen=True)
class Head:
    """A record's identity and its last change."""

    record: str  # the token of its first change
    change: int  # 12
    token: str
    changed_at: str  # "2026-12-20T06:00:00+00:00"


def storable(text: str) -> str:
    """Return a name from the system, which need not be valid text, as a database takes it."""
    return text.replace("\0", "").encode(errors="replace").decode()


def key_sha256(key: str) -> str:
    """Name a comparison in a way that can stay after it was purged."""
    return hashlib.sha256(key.encode()).hexdigest()


def _user() -> str:
    try:
        return os.environ.get("KCDB_USER", "").strip() or getpass.getuser()
    except (KeyError, OSError):
        return "unknown"


def token_of(connection: sa.Connection, number: int) -> str | None:
    token: str | None = connection.scalar(sa.select(change.c.token).filter_by(change_id=number))
    return token


def head(connection: sa.Connection) -> Head | None:
    """Return None for a record that is new, or that only kcdb 0.1.0 has written to."""
    last = connection.execute(change.select().order_by(change.c.change_id.desc()).limit(1)).first()
    if last is None:
        return None
    return Head(str(token_of(connection, 1)), last.change_id, last.token, last.changed_at)


def add_change(connection: sa.Connection) -> None:
    """Log the transaction that is open. All that it writes then belongs to this change."""
    last = head(connection)
    connection.execute(
        change.insert().values(
            change_id=last.change + 1 if last else 1,
            token=secrets.token_hex(16),
            changed_at=datetime.now(UTC).isoformat(timespec="seconds"),
            changed_by=storable(_user()),
            host=storable(platform.node()),
        )
    )


def open_change(connection: sa.Connection) -> Head:
    last = head(connection)
    assert last is not None, "add_change must come first"
    return last


def withdrawals(connection: sa.Connection) -> dict[tuple[str, int], Any]:
    """Return each withdrawal by the hash of its comparison's key and its revision's number."""
    rows = connection.execute(sa.select(withdrawal, change.c.changed_by).join(change))
    return {(row.key_sha256, row.number): row for row in rows}


def _excluded(connection: sa.Connection, revision_id: int) -> str | None:
    """Tell in one line which results a revision excludes, and why."""
    rows = connection.execute(
        sa.select(entry.c.lab_as_printed, exclusion.c.reason, point.c.point)
        .select_from(exclusion.join(entry).join(point))
        .where(exclusion.c.revision_id == revision_id)
        .order_by(exclusion.c.entry_id, exclusion.c.point_id)
    )
    points: dict[tuple[str, str], dict[str, None]] = {}
    for lab, reason, label in rows:
        points.setdefault((lab, reason), {})[label] = None
    lines = (
        f"{lab} at {', '.join(labels)}: {reason}" if any(labels) else f"{lab}: {reason}"
        for (lab, reason), labels in points.items()
    )
    return "; ".join(lines) or None


def revisions(connection: sa.Connection, comparison: str) -> pl.DataFrame:
    """Return every revision that a comparison has had, oldest first."""
    key, origin = name_key(comparison), revision_origin.c
    provenance = (
        origin.path,
        origin.restored_from,
        origin.reason,
        change.c.changed_by,
        change.c.host,
    )
    stored = connection.execute(
        sa.select(revision, *provenance)
        .select_from(revision.outerjoin(revision_origin).outerjoin(change))
        .where(revision.c.key == key)
        .order_by(revision.c.number)
    ).all()
    rows = {
        row.number: {
            **row._mapping,
            "comparison": row.identifier,
            "status": "current" if row is stored[-1] else "superseded",
            "ingested_by": row.changed_by,
            "stage": row.stage or "final",
            "excluded": _excluded(connection, row.revision_id),
        }
        for row in stored
    }
    for (hashed, number), withdrawn in withdrawals(connection).items():
        if hashed == key_sha256(key):
            row = rows.setdefault(number, {"comparison": comparison, "digest": withdrawn.digest})
            row["status"] = "purged" if withdrawn.purged else "withdrawn"
            row["withdrawn_at"], row["withdrawn_by"] = withdrawn.withdrawn_at, withdrawn.changed_by
            row["reason"] = withdrawn.reason or row.get("reason")
    if not rows:
        near = suggest(comparison, connection.scalars(sa.select(revision.c.identifier)))
        raise NotFoundError(
            "not-in-record",
            "The record has no comparison {comparison}.{near}",
            comparison=comparison,
            near=near,
        )
    listed = [{**rows[number], "revision": number} for number in sorted(rows)]
    return pl.DataFrame(listed, schema=polars_schema(_LISTED))
