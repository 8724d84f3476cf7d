"""Replies that took long to make, kept for as long as the store's snapshots stay the same."""

from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path

from kcdb.lake.manifest import MANIFEST_FILE
from kcdb.lake.snapshot import snapshot_folders

MOST_BYTES = 64 << 20
LARGEST_REPLY = MOST_BYTES // 4


@dataclass(frozen=True)
class Kept:
    headers: list[tuple[bytes, bytes]]
    body: bytes


class Cache:
    """Drops the reply that was used longest ago. Only the event loop may use it."""

    def __init__(self, store: Path) -> None:
        self._store = store
        self._state: Hashable = None
        self._replies: OrderedDict[Hashable, Kept] = OrderedDict()
        self._bytes = 0

    def state(self) -> Hashable:
        """Return what tells the snapshots apart, and forget all if one came, went or changed."""
        try:
            folders = snapshot_folders(self._store)
            state: Hashable = tuple(
                (folder.name, (folder / MANIFEST_FILE).stat().st_mtime_ns) for folder in folders
            )
        except OSError:
            state = object()
        if state != self._state:
            self._state, self._bytes = state, 0
            self._replies.clear()
        return state

    def get(self, key: Hashable) -> Kept | None:
        self.state()
        if kept := self._replies.get(key):
            self._replies.move_to_end(key)
        return kept

    def put(self, key: Hashable, kept: Kept, state: Hashable) -> None:
        """Keep a reply, unless the snapshots are no longer in the ``state`` that it was made in."""
        if len(kept.body) > LARGEST_REPLY or self.state() != state or key in self._replies:
            return
        self._replies[key] = kept
        self._bytes += _size(kept)
        while self._bytes > MOST_BYTES:
            self._bytes -= _size(self._replies.popitem(last=False)[1])


def _size(kept: Kept) -> int:
    # An address and its headers count too, or many empty replies would fill the memory.
    return len(kept.body) + 20_000
