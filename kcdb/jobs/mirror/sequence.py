"""A bundle's place among the bundles of a store, by which a follower finds the newest."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass

from kcdb import notes
from kcdb.jobs.mirror.bundle import SNAPSHOT

# A file of its own, since a follower reads it from every bundle. The list of contents does not
# name it, or kcdb 0.2.0 would refuse the bundle.
SEQUENCE_FILE = f"{SNAPSHOT}/sequence.json"


@dataclass(frozen=True)
class Sequence:
    """Bundles of 0.1.0 and 0.2.0 have only the time, which is in their manifest."""

    created_at: str  # of the snapshot: "2026-12-20T06:00:00+00:00"
    snapshot: int = 0  # its number in the store that exported it
    # The record's identity and its last change, if the snapshot shows that state.
    record: str = ""
    change: int = 0

    def to_json(self) -> bytes:
        return json.dumps(asdict(self), indent=1).encode() + b"\n"

    @classmethod
    def from_json(cls, text: bytes) -> "Sequence":
        """Raise ``ValueError`` if the text is not valid."""
        try:
            given = json.loads(text)
            time, record = str(given["created_at"]), str(given["record"])
            return cls(time, int(given["snapshot"]), record, int(given["change"]))
        except (TypeError, KeyError, OverflowError, RecursionError) as error:
            raise ValueError(text) from error


def newest(bundles: Mapping[str, Sequence]) -> str:
    """Return the name of the newest bundle.

    Among the bundles of one record, the last change wins, whatever the clocks said. Only the time
    of their results can order the others. The time of an upload never counts.
    """

    def by_time(name: str) -> tuple[str, int, str]:
        return bundles[name].created_at, bundles[name].snapshot, name

    last_changes: dict[str, int] = {}
    for bundle in bundles.values():
        last_changes[bundle.record] = max(bundle.change, last_changes.get(bundle.record, 0))
    current = [name for name, it in bundles.items() if it.change >= last_changes[it.record]]
    chosen, latest = max(current, key=by_time), max(bundles, key=by_time)
    if bundles[latest].created_at > bundles[chosen].created_at:
        notes.warn(
            "bundle-of-older-record",
            "The results in {latest} have a later time than those in {chosen}, but come from an "
            "older state of the record, so they are not followed. If the record was restored on "
            "purpose, export to a new prefix, and pull from that.",
            latest=latest,
            chosen=chosen,
        )
    return chosen
