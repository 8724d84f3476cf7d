"""DoEs as they were printed."""

from typing import Any

import polars as pl

from kcdb.lake.snapshot import Snapshot


def degrees(snapshot: Snapshot, member: dict[str, Any], k: float) -> pl.DataFrame:
    return snapshot.select(
        "FROM doe_of('published_degree', 'published', $k) WHERE comparison = $name "
        "ORDER BY point_id, entry_id",
        {"k": k, "name": member["comparison"]},
    )
