"""What recipes state of their labs' errors, and to which other comparisons that reaches.

A *holder* is a lab in one comparison. An *amount* is the size of a holder's lasting error, or of
one shared component in it, at one *place*: a set of points that links match with one another.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from kcdb.analysis.frames import Frames, attach, connected
from kcdb.analysis.problems import AnalysisError
from kcdb.analysis.terms import ids
from kcdb.errors import suggest
from kcdb.messages import Message
from kcdb.stats.propagation import Floats, Ids

Holder = tuple[str, str]
Reach = Literal["own", "inherited", "links", "family"]
"""Whose statements hold for a lab: those of its own recipe alone; those of the link's target too;
those on both sides of its links; or those of every comparison of the family that it is in."""

HOLDER = ["comparison", "lab"]
AT_PLACE = [*HOLDER, "place"]
LASTING = ""
"""The ``name`` of the amount that is the whole lasting error."""
# An amount is a fraction of u², or else a standard uncertainty at the point from_p.
_AMOUNT = (*AT_PLACE, "name", "amount", "is_fraction", "from_p", "stated_by", "is_carried")


class Correlated(NamedTuple):
    """Labs that one recipe's correlations connect."""

    stated_by: str
    holders: list[Holder]
    r: Floats  # with zeros on its diagonal


@dataclass(frozen=True)
class Spread:
    """The amounts within some reach."""

    amounts: pl.DataFrame
    """If an amount came up a link, ``via`` is the comparison that it came from."""
    ties: list[tuple[Holder, Holder]]
    """Each holder, and one nearer to the root that has the same lasting error."""


def places(points: pl.DataFrame, matches: pl.DataFrame) -> Ids:
    """Return each point's place: the first point with its key, in the topmost comparison."""
    first = ids(points.select(first=pl.col("p").min().over("comparison", "point_key")), "first")
    above = first.copy()
    above[first[ids(matches, "p")]] = first[ids(matches, "target_p")]
    above = above[first]
    while (above[above] != above).any():
        above = above[above]
    return above


class Statements:
    """The statements of a batch. ``inputs`` are its results and printed DoEs, with their places."""

    def __init__(
        self, record: Frames, points: pl.DataFrame, figures: pl.DataFrame, inputs: pl.DataFrame
    ) -> None:
        members = points.select("comparison", "family", "parent", "depth", "chain", "waits_for")
        self._members = members.unique("comparison").sort("depth", "comparison")
        self._entries = self._members.join(
            record["entry"].select(HOLDER).unique(), on="comparison"
        ).sort("depth", *HOLDER)
        linking = self._entries.join(
            record["link_lab"], on=HOLDER, how="semi", maintain_order="left"
        )
        self._links = linking.drop_nulls("parent")["comparison", "parent", "lab"].rows()
        pairs, sharers = record["correlation"], record["shared_component"]
        named = [pairs[HOLDER], pairs.select("comparison", lab="other_lab"), sharers[HOLDER]]
        self._holders = self._find_holders(pl.concat(named).unique())
        self.amounts = pl.concat([_lasting(inputs), self._shared(sharers, points, figures)])
        self.correlated = list(self._correlated(pairs))
        stays = inputs.filter(pl.col("systematic_u").is_not_null())
        self.across_points: set[Holder] = set(stays[HOLDER].unique().rows())

    def _find_holders(self, named: pl.DataFrame) -> dict[Holder, str]:
        """Return the comparison that each named lab is in: this one, or the nearest other."""
        own = named.join(self._entries, on=HOLDER, how="semi")
        holders = {(name, lab): name for name, lab in own.rows()}
        outside = named.join(own, on=HOLDER, how="anti").join(self._members, on="comparison")
        problems = {}
        for row in outside.sort(HOLDER).to_dicts():
            family = self._entries.filter(family=row["family"])
            its = family.filter(lab=row["lab"])["comparison"].to_list()
            nearest = [name for name in row["chain"].split(" -> ") if name in its]
            if its:
                holders[row["comparison"], row["lab"]] = (nearest or its)[0]
            elif not row["waits_for"]:
                problems[row["comparison"]] = Message(
                    "lab-not-in-family",
                    "reference: {lab} has no result in this comparison, nor in another of its "
                    "family.{hint} Correct the name, or ingest that comparison with this one.",
                    lab=row["lab"],
                    hint=suggest(row["lab"], family["lab"].to_list()),
                )
        if problems:
            raise AnalysisError(problems)
        return holders

    def _shared(
        self, sharers: pl.DataFrame, points: pl.DataFrame, figures: pl.DataFrame
    ) -> pl.DataFrame:
        holder = [self._holders.get(named) for named in sharers[HOLDER].rows()]
        sharers = sharers.with_columns(pl.Series("holder", holder, pl.String)).drop_nulls("holder")
        rows = figures.join(sharers, on=["comparison", "name"])
        rows = attach(rows, points.select("p", "place", "size"), "p")
        return rows.with_columns(
            comparison="holder",
            amount=pl.col("value") * pl.when("is_relative").then("size").otherwise(1.0),
            is_fraction=False,
            from_p="p",
            stated_by="comparison",
            is_carried=pl.col("artefact_of").is_null(),
        ).select(_AMOUNT)

    def _correlated(self, pairs: pl.DataFrame) -> Iterator[Correlated]:
        stated: dict[str, dict[tuple[Holder, Holder], float]] = defaultdict(dict)
        for name, lab_a, lab_b, r in pairs["comparison", "lab", "other_lab", "r"].rows():
            a, b = self._holders.get((name, lab_a)), self._holders.get((name, lab_b))
            if a and b and r:
                stated[name][(a, lab_a), (b, lab_b)] = r
        for name in filter(stated.__contains__, self._members["comparison"]):
            holders = sorted({holder for pair in stated[name] for holder in pair})
            r = np.zeros((len(holders), len(holders)))
            for (first, second), coefficient in stated[name].items():
                r[holders.index(first), holders.index(second)] = coefficient
            groups = connected(holders, stated[name]).to_numpy()
            for group in np.unique(groups):
                chosen = np.flatnonzero(groups == group)
                between = (r + r.T)[np.ix_(chosen, chosen)]
                yield Correlated(name, [holders[at] for at in chosen], between)

    def spread(self, amounts: pl.DataFrame, reach: Reach) -> Spread:
        """Add to the amounts those that other holders take from them."""
        if reach in ("own", "inherited"):
            amounts = amounts.filter(pl.col("stated_by") == pl.col("comparison"))
        own = amounts.with_columns(via=pl.lit(None, pl.String))
        if reach == "own":
            return Spread(own, [])
        carried = amounts.filter("is_carried")
        held: dict[Holder, dict[str, str]] = defaultdict(dict)
        for name, lab, amount in carried[*HOLDER, "name"].unique().rows():
            held[name, lab][amount] = name
        taken, ties = self._in_family(held) if reach == "family" else self._by_links(held, reach)
        schema = dict.fromkeys(("comparison", "lab", "name", "giver", "via"), pl.String)
        heirs = pl.DataFrame(taken, schema, orient="row")
        heirs = heirs.join(carried.rename({"comparison": "giver"}), on=["giver", "lab", "name"])
        return Spread(pl.concat([own, heirs.select(own.columns)]), ties)

    def _by_links(
        self, held: dict[Holder, dict[str, str]], reach: Reach
    ) -> tuple[list[tuple[str | None, ...]], list[tuple[Holder, Holder]]]:
        """A statement goes down every link of its lab, but up only one.

        So a comparison's own link never changes when another comparison is linked to it.
        """
        taken: list[tuple[str | None, ...]] = []
        ties = []
        for name, target, lab in self._links:
            here, there = held[name, lab], held[target, lab]
            for amount in there.keys() - here.keys():
                here[amount] = there[amount]
                taken.append((name, lab, amount, there[amount], None))
            if reach == "links":
                only_here = here.keys() - there.keys()
                taken += [(target, lab, amount, here[amount], name) for amount in only_here]
            if LASTING in here:
                ties.append(((name, lab), (target, lab)))
        return taken, ties

    def _in_family(
        self, held: dict[Holder, dict[str, str]]
    ) -> tuple[list[tuple[str | None, ...]], list[tuple[Holder, Holder]]]:
        taken: list[tuple[str | None, ...]] = []
        ties = []
        by_lab = self._entries.group_by("family", "lab", maintain_order=True).agg("comparison")
        for _, lab, names in by_lab.rows():
            stated = [item for name in names for item in held[name, lab].items()]
            for name in names:
                lacking = (item for item in stated if item[0] not in held[name, lab])
                taken += [(name, lab, amount, giver, None) for amount, giver in lacking]
            if stated:
                ties += [((name, lab), (names[0], lab)) for name in names[1:]]
        return taken, ties


def _lasting(inputs: pl.DataFrame) -> pl.DataFrame:
    """Return each holder's ``systematic_u`` at a place, or else its ``same_lab_correlation``."""
    is_fraction = pl.col("systematic_u").is_null()
    amount = pl.coalesce("systematic_u", "same_lab_correlation")
    stated = inputs.filter(amount.is_not_null())
    stated = stated.filter(~is_fraction | is_fraction.all().over(AT_PLACE))
    rows = stated.with_columns(amount=amount, is_fraction=is_fraction, from_p="p")
    return lasting_amounts(rows.filter(~is_fraction | pl.struct(AT_PLACE).is_first_distinct()))


def lasting_amounts(rows: pl.DataFrame, stated_by: str = "comparison") -> pl.DataFrame:
    """Complete rows that have a holder, a place, ``amount``, ``is_fraction`` and ``from_p``."""
    rest = {"name": pl.lit(LASTING), "stated_by": pl.col(stated_by), "is_carried": pl.lit(True)}
    return rows.with_columns(**rest).select(_AMOUNT)


def tops(ties: Iterable[tuple[Holder, Holder]]) -> dict[Holder, Holder]:
    """Return the topmost holder of each one's lasting error, from ties that start at the top."""
    top: dict[Holder, Holder] = {}
    for lower, upper in ties:
        top[lower] = top.get(upper, upper)
    return top
