"""Keep with a revision what was corrected on the way to it, and why."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import sqlalchemy as sa

from kcdb.jobs.ingest.rereading import records, stored_tables
from kcdb.record import history
from kcdb.record.reading import newest_revision
from kcdb.record.schema import core
from kcdb.record.writing import Columns, Revision
from kcdb.vocabulary.labs import Lab

_PLACE = ("lab_id", "run", "artefact", "point")


class _Result(NamedTuple):
    place: tuple[Lab, str, str, str]
    text: str


def add_corrections(connection: sa.Connection, revision: Revision, reason: str | None) -> None:
    """Carry the earlier corrections on. With a reason, add each result that this one changes."""
    stored_id, number = newest_revision(connection, revision.head["key"])
    stored = stored_tables(connection, stored_id, ["correction"])
    rows = list(records(stored, "correction"))
    if not (rows or reason):
        return
    labs = {row.lab_id: Lab(row.key, row.country) for row in connection.execute(core.lab.select())}
    for row in rows:
        row["lab_id"] = labs.get(row["lab_id"])
    if reason:
        stored = stored_tables(connection, stored_id, ["revision", "entry", "point", "result"])
        stored["entry"]["lab_id"] = [labs[lab_id] for lab_id in stored["entry"]["lab_id"]]
        before = _results(stored, stored["revision"]["unit"][0])
        after = _results(revision.tables, revision.head["unit"])
        when = history.open_change(connection).changed_at
        why = {"number": number + 1, "changed_at": when, "reason": reason}
        rows += [why | change for change in _changes(before, after)]
    for count, row in enumerate(rows, 1):
        row.pop("revision_id", None)
        revision.add("correction", **row | {"correction_id": count})


def _results(tables: Mapping[str, Columns], unit: str) -> dict[tuple[object, ...], _Result]:
    entries = {row["entry_id"]: (row["lab_id"], row["run"]) for row in records(tables, "entry")}
    points = {row["point_id"]: row for row in records(tables, "point")}
    results: dict[tuple[object, ...], _Result] = {}
    for row in records(tables, "result"):
        if row["kind"] != "quoted":
            (lab, run), point = entries[row["entry_id"]], points[row["point_id"]]
            place = lab, run, point["artefact"], point["point"]
            results[*place[:3], point["point_key"]] = _Result(place, _text(row, unit))
    return results


def _text(row: Mapping[str, Any], unit: str) -> str:
    text = f"{row['value']:.15g} ({row['u']:.4g})"
    if row.get("value_imag") is not None:
        text += f", imaginary {row['value_imag']:.15g} ({row['u_imag']:.4g})"
    return text if unit == "1" else f"{text} {unit}"


def _changes(
    before: Mapping[tuple[object, ...], _Result], after: Mapping[tuple[object, ...], _Result]
) -> list[dict[str, Any]]:
    """Return the results that differ or are gone. If there are none, return one empty change."""
    changes = []
    for key, old in before.items():
        text = after[key].text if key in after else None
        if text != old.text:
            place = dict(zip(_PLACE, old.place, strict=True))
            changes.append({**place, "before": old.text, "after": text})
    return changes or [dict.fromkeys((*_PLACE, "before", "after"))]
