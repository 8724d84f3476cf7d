"""Recompute each printed value, and find how far the rounding of the inputs can move it."""

from collections import defaultdict
from math import hypot, isfinite, log10, nan, sqrt

import numpy as np
import polars as pl

from kcdb.analysis.audit.copies import Copies
from kcdb.analysis.audit.formulas import Probe, Probes
from kcdb.analysis.audit.outcomes import Floats, Outcomes
from kcdb.analysis.audit.values import Directory, Value
from kcdb.analysis.frames import Frames
from kcdb.analysis.pipeline import analyse_sound
from kcdb.vocabulary.published import QUANTITIES, is_expanded

# The results in one analysis, and its copies times the values. They bound the memory.
_RESULTS_AT_A_TIME = 60_000
_VALUES_AT_A_TIME = 1_000_000


def nested(one: float, other: float) -> bool:
    """Whether two last digits are of one scale, so that one rounding holds the other."""
    return one > 0 and other > 0 and abs(log10(one / other) - round(log10(one / other))) < 1e-4


class Recomputer:
    def __init__(self, record: Frames, derived: Frames, family: dict[str, str]) -> None:
        self._record, self._copies = record, Copies(record, derived, family)
        self._rows, self._points = derived["degree"], record["point"]
        self.directory = Directory(record, self._rows, self._points)
        names = pl.DataFrame({"comparison": list(family)}, {"comparison": pl.String})
        names = names.with_columns(original="comparison", copy=0)
        self._base = Outcomes(self._rows, self._points, record | derived, names)

    def evaluate(self, probes: list[Probe]) -> Floats:
        """Return what the inputs give, as they were printed."""
        return np.asarray(Probes(probes).evaluate(self._base)[0][0])

    def _effects(self, probes: Probes, base: Floats) -> dict[tuple[str, str] | None, Floats]:
        """Sum, over the inputs, the larger of the changes that moving each up and down makes.

        ``base`` holds the probes' values and their units. Inferred inputs are summed apart.
        """
        rounds = self._copies.rounds
        effects: dict[tuple[str, str] | None, Floats] = defaultdict(lambda: np.zeros_like(base))
        widest = 2 * max(self._rows.height, probes.count)
        for chosen in self._copies.batches(_RESULTS_AT_A_TIME, _VALUES_AT_A_TIME // widest):
            record, names = self._copies.record(chosen)
            # A copy that the method refuses, as with u² − u_ref² below zero, is left out.
            tables = record | analyse_sound(record)[0]
            moved = np.stack(probes.evaluate(Outcomes(self._rows, self._points, tables, names)), 1)
            change = np.nan_to_num(np.abs(moved - base)).reshape(-1, 2, *base.shape).max(axis=1)
            for number, effect in zip(chosen, change, strict=True):
                effects[rounds[number].inferred] += rounds[number].share * effect
        return effects

    def _probes_of(self, value: Value) -> list[Probe]:
        if not value.members:
            return [value.probe]
        name = "en_size" if value.quantity == "en_limit" else value.quantity.rpartition("_")[0]
        places = map(self.directory.place_of, value.members)
        return [value.probe._replace(formula=name, point=p, here=at, a=at) for p, at in places]

    def fill(self, values: list[Value]) -> None:
        """Give each value its ``computed``, ``tolerance``, ``per`` and ``inferred``."""
        wanted = [self._probes_of(value) for value in values]
        probes = Probes([probe for some in wanted for probe in some])
        base, units = exact = np.concatenate(probes.evaluate(self._base))
        effects = self._effects(probes, exact)
        total, on_units = sum(effects.values(), np.zeros_like(exact))
        inferred = [(name, effect[0]) for name, effect in effects.items() if name]
        start = 0
        for value, some in zip(values, wanted, strict=True):
            at, effect = start, total[start]
            if value.members and np.isfinite(base[start : start + len(some)]).any():
                at, effect = self._extreme(value, start, base, total)
            start += len(some)
            value.per = self._per(value, float(units[at]))
            value.per_open = float(np.nan_to_num(on_units[at] / units[at]))
            if value.obstacle is None and isfinite(base[at]):
                value.computed, value.tolerance = float(base[at]), value.half + float(effect)
                if value.is_copy and nested(effect, value.half):
                    value.tolerance = max(value.half, float(effect))
                if not value.is_copy:
                    value.inferred = {n for n, part in inferred if part[at] > 1e-6 * value.half}
                # A limit of 1 is exact, where 1.00 stands for what rounds to it.
                if value.quantity == "en_limit" and value.half >= 0.5:
                    value.tolerance = float(effect)
        self._recombine([value for value in values if value.quantity == "combined_u"])

    def _extreme(self, value: Value, start: int, base: Floats, total: Floats) -> tuple[int, float]:
        """Return which member is the largest or smallest, and how far rounding can move that."""
        span = slice(start, start + len(value.members))
        found = base[span] * (-1 if value.quantity.endswith("_min") else 1)
        best = int(np.nanargmax(found))
        above = np.nanmax(found + total[span]) - found[best]
        below = found[best] - np.nanmax(found - total[span])
        if value.quantity == "en_limit":
            value.lab = self.directory.rows[value.members[best]]
            value.point, above = value.lab["point"], 0
        return start + best, float(max(above, below))

    def _per(self, value: Value, unit: float) -> float:
        probe, kind = value.probe, QUANTITIES[value.quantity].kind
        if not isfinite(unit):
            scale = self.directory.rows[probe.here]["scale"] if probe.here >= 0 else None
            size = (scale or nan) if probe.relative else 1.0
            unit = (probe.k if is_expanded(value.quantity) else 1.0) / (probe.factor * size)
        to_root = self.directory.rows[probe.here]["to_root"] if probe.here >= 0 else None
        return unit if kind == "number" else unit / (to_root or 1.0)

    def _recombine(self, values: list[Value]) -> None:
        """Add a budget's components in quadrature. Each may be off by half its last digit."""
        budgets: dict[tuple[str, int, int], list[tuple[float, float]]] = defaultdict(list)
        columns = ("comparison", "point_id", "entry_id", "u", "u_step")
        for name, point, entry, u, step in self._record["budget_component"].select(columns).rows():
            budgets[name, point, entry].append((u, step / 2))
        for value in values:
            parts = budgets[value.comparison, value.row["point_id"], value.row["entry_id"]]
            if not parts:
                value.obstacle = "Its budget is not in the recipe."
            elif value.obstacle is None:
                per = value.per * (self.directory.rows[value.probe.here]["to_root"] or 1.0)
                total = hypot(*(u for u, _ in parts))
                most = sqrt(sum((u + half) ** 2 for u, half in parts))
                value.computed, value.tolerance = total * per, value.half + (most - total) * per
