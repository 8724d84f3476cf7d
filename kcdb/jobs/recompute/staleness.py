"""What becomes of the families that fail: they keep their last good results."""

import polars as pl

from kcdb.lake.renames import renamed_labs
from kcdb.lake.snapshot import Snapshot
from kcdb.messages import Message


def hold_back(moves: pl.DataFrame, failures: dict[str, Message]) -> dict[str, Message]:
    """Return the failures, and with them every family that has traded members with a failed one.

    ``moves`` has each comparison's ``family`` and ``old_family``. A stale comparison's DoEs are
    against its old root as that was then, so pairs would be wrong if the root moved on without it.
    """
    held = dict(failures)
    while True:
        is_held = pl.col("family").is_in(list(held))
        stuck = moves.filter(is_held).select("old_family", stuck="comparison", failed="family")
        drawn_in = moves.filter(~is_held).join(stuck, on="old_family").sort("family", "stuck")
        if drawn_in.is_empty():
            return held
        for family, stuck_one, failed in drawn_in.select("family", "stuck", "failed").rows():
            why = Message(
                "family-held-back",
                "It was in one family with {comparison}, whose new family {failed} failed. "
                "Both keep their last good results.",
                comparison=stuck_one,
                failed=failed,
            )
            held.setdefault(family, why.at(family))


def stale_members(previous: Snapshot, moves: pl.DataFrame, failed: list[str]) -> pl.DataFrame:
    """Return the members that keep their old rows.

    The rows of a family from which one was withdrawn must go, since they depend on that one.
    """
    members = previous.whole("member")
    withdrawn = members.join(moves, left_on="comparison", right_on="was", how="anti")
    was = moves.filter(pl.col("family").is_in(failed)).select(comparison="was")
    return members.join(was, on="comparison", how="semi").join(withdrawn, on="family", how="anti")


def stale_names(
    previous: Snapshot, stale: pl.DataFrame, directory: pl.DataFrame
) -> tuple[dict[str, str], pl.DataFrame]:
    """Return the labs to rename in the stale members' rows, and a directory that has the rest.

    A lab keeps its old name where the new one would merge it with another lab of its family.
    """
    old = previous.whole("lab_directory")
    renames = renamed_labs(old, directory)
    labs = previous.read("entry").join(stale, on="comparison").select("family", "lab").unique()
    merged = labs.filter(pl.len().over("family", pl.col("lab").replace(renames)) > 1)["lab"]
    renames = {name: now for name, now in renames.items() if name not in merged}
    left = labs.filter(~pl.col("lab").is_in(list(renames))).join(directory, on="lab", how="anti")
    names = pl.concat([directory, old.join(left, on="lab", how="semi")], how="diagonal_relaxed")
    return renames, names.select(directory.columns).sort(directory.columns)
