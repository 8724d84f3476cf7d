"""Recompute each printed value, and find how far the rounding of the inputs can move it."""

from collections import defaultdict
from collections.abc import Sequence
from math import hypot, isfinite, log10, nan, sqrt

import numpy as np
import polars as pl

from kcdb import progress
from kcdb.analysis.audit.declaration import Quantity
from kcdb.analysis.audit.outcomes import POINT, ROW, Outcomes, Place, Places
from kcdb.analysis.audit.rounding import Copies, Round
from kcdb.analysis.audit.values import Directory, Value
from kcdb.analysis.frames import Frames, attach
from kcdb.analysis.pipeline import analyse_sound
from kcdb.stats.angles import near
from kcdb.stats.sample import Floats

Probe = tuple[Quantity, Place]


class _Probes:
    """Works out many printed numbers at once, each in the unit in which it was printed."""

    def __init__(self, probes: Sequence[Probe]) -> None:
        self.count = len(probes)
        groups: dict[Quantity, list[int]] = defaultdict(list)
        for number, (quantity, _) in enumerate(probes):
            groups[quantity].append(number)
        self._groups = [
            (quantity, quantity.formula, np.array(at), Places([probes[n][1] for n in at]))
            for quantity, at in groups.items()
            if quantity.formula
        ]

    def evaluate(self, outcomes: Outcomes) -> Floats:
        """Return, by copy, each probe's value and what took it to its printed unit."""
        values = np.full((outcomes.copies, 2, self.count), np.nan)
        with np.errstate(all="ignore"):
            for quantity, formula, at, places in self._groups:
                places.outcomes = outcomes
                unit = (places.k if quantity.is_expanded else 1.0) / places.factor
                if places.relative.any():
                    if quantity.repeats == "result":
                        size = np.abs(places.result("value"))
                    else:
                        size = places.scale(of_lab=quantity.of == "result")
                    unit = unit / np.where(places.relative, size, 1.0)
                values[:, 0, at], values[:, 1, at] = formula(places) * unit, unit
        values[np.isinf(values)] = np.nan
        return values


def nested(step: float, other_step: float) -> bool:
    """Whether two last digits are of one scale, so that one rounding holds the other."""
    return (
        step > 0
        and other_step > 0
        and abs(log10(step / other_step) - round(log10(step / other_step))) < 1e-4
    )


def _probes_of(value: Value, directory: Directory) -> list[Probe]:
    if not (value.members and value.declared.extreme):
        return [(value.declared, value.place)]
    quantity, place = value.declared.extreme[0], value.place
    return [
        (quantity, place._replace(point=directory.point_of(at), here=at, a=at))
        for at in value.members
    ]


def _period_of(value: Value, directory: Directory) -> float:
    declared, here = value.declared, value.place.here
    wraps = here >= 0 and declared.kind in ("level", "difference") and not declared.uncertainty
    return (directory.rows[here]["period"] if wraps else None) or nan


def _rows(record: Frames, derived: Frames) -> pl.DataFrame:
    """Return the DoEs, and then the results that have none of their own, as in a network."""
    alone = record["result"].filter(kind="measured").join(derived["degree"], on=ROW, how="anti")
    alone = alone.select(ROW).join(
        derived["reference_value"], on=POINT, how="semi", maintain_order="left"
    )
    named = attach(
        alone,
        record["entry"].select("comparison", "entry_id", "lab", "run"),
        ["comparison", "entry_id"],
    )
    return pl.concat([derived["degree"], named], how="diagonal")


class _Family:
    """One family's values, and the sums of what each input's rounding does to them."""

    def __init__(self, values: list[Value], directory: Directory, base: Outcomes) -> None:
        self.values = values
        wanted = [_probes_of(value, directory) for value in values]
        self.counts = list(map(len, wanted))
        self.probes = _Probes([probe for probes in wanted for probe in probes])
        self.exact: Floats = self.probes.evaluate(base)[0]
        # In its printed unit, what each value repeats with, or else NaN.
        periods = [_period_of(value, directory) for value in values]
        self.periods = np.repeat(periods, self.counts) * self.exact[1]
        self._sums: dict[tuple[str | None, str, float], dict[int | None, Floats]] = {}

    def add(self, rounds: list[Round], outcomes: Outcomes) -> None:
        """Add, for each round, the larger of the changes in its copies."""
        sizes = [len(round_.signs) for round_ in rounds]
        changes = self.probes.evaluate(outcomes.first(sum(sizes))) - self.exact
        changes[:, 0] = near(changes[:, 0], 0.0, self.periods)
        np.abs(changes, out=changes)
        np.fmax(changes, 0.0, out=changes)
        for round_, end, size in zip(rounds, np.cumsum(sizes), sizes, strict=True):
            sums = self._sums.setdefault((round_.inferred, round_.pool, round_.share), {})
            effect = round_.share * changes[end - size : end].max(axis=0)
            sums[round_.partition] = effect + sums.get(round_.partition, 0.0)

    def effects(self) -> dict[str | None, Floats]:
        """Return the effects on the values and on their units, with inferred inputs apart.

        Inputs in one group may cancel, so the partition with the largest sum counts.
        """
        effects: dict[str | None, Floats] = defaultdict(lambda: np.zeros_like(self.exact))
        for (inferred, *_), sums in self._sums.items():
            effects[inferred] += np.max(list(sums.values()), axis=0)
        return effects


class Recomputer:
    """Analyses a record, and copies of it whose inputs are moved within their rounding."""

    def __init__(self, record: Frames, derived: Frames, family: dict[str, str]) -> None:
        self._record, self._family = record, family
        self._copies = Copies(record, derived, family)
        self._rows, self._points = _rows(record, derived), record["point"]
        self.directory = Directory(record | derived, self._rows, self._points)
        names = pl.DataFrame({"comparison": list(family)}, {"comparison": pl.String})
        names = names.with_columns(original="comparison", copy=0)
        self._base = Outcomes(self._rows, self._points, record | derived, names)

    def evaluate(self, probes: list[Probe]) -> list[float]:
        """Return what the inputs give, as they were printed."""
        return list(_Probes(probes).evaluate(self._base)[0, 0].tolist())

    def fill(self, values: list[Value]) -> None:
        """Give each value its ``computed``, ``tolerance``, ``per`` and ``inferred``."""
        of_family = defaultdict(list)
        for value in values:
            of_family[self._family[value.comparison]].append(value)
        families = {
            name: _Family(its_values, self.directory, self._base)
            for name, its_values in of_family.items()
        }
        counts = {name: family.probes.count for name, family in families.items()}
        batches = list(self._copies.batches(counts))
        for batch in progress.counted(batches, "Auditing"):
            record, names = self._copies.record(batch)
            # A copy that the method refuses, as with u² − u_ref² below zero, is left out.
            tables = record | analyse_sound(record, propagate=False)[0]
            outcomes = Outcomes(self._rows, self._points, tables, names)
            for name, rounds in batch.items():
                families[name].add(rounds, outcomes)
        for family in families.values():
            self._fill(family)
        self._recombine([value for value in values if value.declared.is_budget_total])

    def _fill(self, family: _Family) -> None:
        effects = family.effects()
        total, on_units = sum(effects.values(), np.zeros_like(family.exact))
        base, units, totals = (
            array.tolist() for array in (family.exact[0], family.exact[1], total)
        )
        with np.errstate(all="ignore"):
            unit_open = np.nan_to_num(on_units / units).tolist()
        inferred = [(name, effect[0].tolist()) for name, effect in effects.items() if name]
        start = 0
        for value, count in zip(family.values, family.counts, strict=True):
            at, effect, span = start, totals[start], slice(start, start + count)
            if value.members and any(map(isfinite, base[span])):
                best, effect = self._extreme(value, family.exact[0, span], total[span])
                at += best
            start += count
            value.per, value.per_open = self._per(value, units[at]), unit_open[at]
            if value.obstacle is None and isfinite(base[at]):
                value.computed, value.tolerance = base[at], value.half + effect
                value.period = float(family.periods[at])
                if isfinite(value.period):
                    value.computed = float(near(base[at], value.printed, value.period))
                if not value.is_copy:
                    value.inferred = [
                        mark for mark, part in inferred if part[at] > 1e-6 * value.half
                    ]
                elif nested(effect, value.half):
                    value.tolerance = max(value.half, effect)
                # A limit of 1 is exact, where 1.00 stands for what rounds to it.
                if value.declared.is_limit and value.half >= 0.5:
                    value.tolerance = effect

    def _extreme(self, value: Value, base: Floats, total: Floats) -> tuple[int, float]:
        """Return which member is the largest or smallest, and how far rounding can move that."""
        assert value.declared.extreme
        signed = base * value.declared.extreme[1]
        best = int(np.nanargmax(signed))
        above = np.nanmax(signed + total) - signed[best]
        below = signed[best] - np.nanmax(signed - total)
        if value.declared.is_limit:
            value.lab = self.directory.rows[value.members[best]]
            value.point, above = value.lab["point"], 0
        return best, float(max(above, below))

    def _per(self, value: Value, unit: float) -> float:
        """Return what takes a standard quantity in the family's unit to the printed value."""
        place, declared = value.place, value.declared
        here = self.directory.rows[place.here] if place.here >= 0 else {}
        if not isfinite(unit):
            size = (here.get("scale") or nan) if place.relative else 1.0
            unit = (place.k if declared.is_expanded else 1.0) / (place.factor * size)
        return unit if declared.kind == "number" else unit / (here.get("to_root") or 1.0)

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
                per = value.per * (self.directory.rows[value.place.here]["to_root"] or 1.0)
                total = hypot(*(u for u, _ in parts))
                most = sqrt(sum((u + half) ** 2 for u, half in parts))
                value.computed, value.tolerance = total * per, value.half + (most - total) * per
