"""Hold drafted results against the DoEs and En that the report prints.

There are two tests. Under any reference value, DoEs differ between labs as the results do, so
``fits`` tells which table the report has used. ``reproduce`` then looks for the method.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from kcdb.errors import InputError
from kcdb.formats.columns import find_layout
from kcdb.formats.grid import Grid
from kcdb.ingestion.draft.rows import (
    Figure,
    Figures,
    Row,
    by_place,
    figures_in,
    printed_columns,
    rows_of,
)
from kcdb.stats.consensus import consensus
from kcdb.stats.conventions import Convention
from kcdb.stats.estimators import DEFAULT, GIVEN, estimators
from kcdb.stats.sample import Floats
from kcdb.tables.inference.blocks import Block
from kcdb.tables.labs import lab_name
from kcdb.vocabulary.names import name_key
from kcdb.vocabulary.units.conversion import conversion, convertible

# A report may have a misprint, so this share of its figures is enough to show its method.
_NEARLY_ALL = 0.9
# Methods are tried at so many points, and the best one at all.
_FIRST_PLACES = 4
# The inputs are moved to so many corners of their rounding intervals.
_CORNERS = 32
_MOST_LABS = 300


class Fit(IntEnum):
    """How printed DoEs differ between labs, beside how the results do."""

    CONTRARY = -1
    UNKNOWN = 0
    ROUGH = 1  # within the uncertainties, as after a correction for drift
    EXACT = 2


@dataclass(frozen=True, eq=False)
class Printed:
    """What one table prints for the labs at one point."""

    table: int
    point: str  # its key, or "" if the table does not say
    labs: Mapping[str, Figures]
    is_beside: bool = False  # whether it stands in the table of the results


def printed_in(grids: Sequence[Grid], blocks: Sequence[Block]) -> list[Printed]:
    """Return the DoEs of these blocks, and the figures in ``grids``, which have no block."""
    printed = [
        Printed(block.grid.number, point, {row.key: row.printed for row in _once(rows)})
        for block in blocks
        if block.kind == "degrees"
        for (_, point), rows in by_place(rows_of(block)).items()
    ]
    for layout in map(find_layout, grids):
        names = [column.cells for column in layout.columns if column.role == "lab"]
        columns = printed_columns(layout.columns)
        if len(names) == 1 and "en" in columns and len(set(names[0])) == len(names[0]):
            labs = {
                name_key(lab_name(name)): figures_in(layout.grid, line, columns, None)
                for name, line in zip(names[0], layout.body, strict=True)
            }
            printed.append(Printed(layout.grid.number, "", labs))
    return printed


def _once(rows: Sequence[Row]) -> list[Row]:
    """Leave out the labs that measured twice, since nothing tells which run a DoE is of."""
    counts = Counter(row.key for row in rows)
    return [row for row in rows if counts[row.key] == 1]


def _in_unit_of(row: Row, figures: Figures) -> Figures:
    converted, target = {}, row.value.unit
    for kind, (value, step, unit) in figures.items():
        if not (unit and target and unit.text and target.text):
            converted[kind] = Figure(value, step)
        elif convertible(unit, target):
            factor = conversion(unit, target)
            converted[kind] = Figure(value * factor, step * factor)
        elif unit.relative:
            # It is a fraction of the reference value or of the nominal one, which are near.
            factor = unit.factor * abs(row.value.value)
            converted[kind] = Figure(value * factor, (step + 0.002 * abs(value)) * factor)
    return converted


def _matched(rows: Sequence[Row], printed: Printed) -> dict[int, Figures]:
    """Return the figures for each row that has some, by its position."""
    single = {row.key for row in _once(rows)}
    figures = {
        at: _in_unit_of(row, printed.labs.get(row.key, {}))
        for at, row in enumerate(rows)
        if row.key in single
    }
    return {at: of_row for at, of_row in figures.items() if of_row}


def _fit(rows: Sequence[Row], printed: Printed) -> Fit:
    matched = _matched(rows, printed)
    kind = "d" if any("d" in figures for figures in matched.values()) else "en"
    pairs = [(rows[at], figures) for at, figures in matched.items() if kind in figures]
    if len(pairs) < 2 or 2 * len(pairs) < len(rows):
        return Fit.UNKNOWN
    x = np.array([row.value.value - (row.given[0].value if row.given else 0) for row, _ in pairs])
    u = np.array([row.u.value for row, _ in pairs])
    numbers = np.array([figures[kind].value for _, figures in pairs])
    rounding = np.array([row.value.step + figures[kind].step for row, figures in pairs])

    def share(d: Floats, reach: Floats) -> float:
        gaps = (x - sign * d for sign in (1, -1))
        return max(float(np.mean(np.abs(gap - np.median(gap)) <= reach)) for gap in gaps)

    if kind == "d":
        sizes = [f["expanded_d"].value for _, f in pairs if "expanded_d" in f]
        if sizes and not np.median(u) / 5 <= np.median(sizes) <= 20 * np.median(u):
            return Fit.UNKNOWN  # they are of another quantity
        if share(numbers, rounding * (1 + 1e-6)) >= 0.8:
            return Fit.EXACT
        follows, is_doe = share(numbers, rounding + 3 * u) > 0.6, bool(sizes)
    else:
        # The reference value's uncertainty is not known, and nor may k be.
        widths = (k * np.hypot(u, times * np.median(u)) for k in (2, 4) for times in (0, 1, 2, 4))
        follows = any(share(numbers * w, 2 * u + 0.3 * np.abs(numbers * w)) > 0.6 for w in widths)
        is_doe = True
    if follows:
        return Fit.ROUGH
    # En is often printed without its sign.
    is_telling = is_doe and len(pairs) > 2 and numbers.min() < 0 < numbers.max()
    return Fit.CONTRARY if is_telling else Fit.UNKNOWN


def fits(rows: Sequence[Row], printed: Sequence[Printed]) -> dict[Printed, Fit]:
    """Return how the results at one place fit all that may have been printed for them."""
    point = rows[0].place[1]
    candidates = [other for other in printed if not (point and other.point) or other.point == point]
    if beside := {row.key: row.printed for row in rows if row.printed}:
        candidates.insert(0, Printed(rows[0].table, point, beside, is_beside=True))
    return {candidate: _fit(rows, candidate) for candidate in candidates}


@dataclass
class Reproduction:
    """How many of the printed figures one method gives, within the rounding of the inputs."""

    convention: Convention
    agreeing: Counter[str] = field(default_factory=Counter)  # by their kind
    differing: list[tuple[Row, str]] = field(default_factory=list)  # each one's result and kind
    tables: set[int] = field(default_factory=set)  # that print the figures
    tested: set[int] = field(default_factory=set)  # the tables of the results

    @property
    def count(self) -> int:
        return self.agreeing.total() + len(self.differing)

    @property
    def share(self) -> float:
        return self.agreeing.total() / max(self.count, 1)

    @property
    def holds(self) -> bool:
        return self.share >= _NEARLY_ALL

    @property
    def gives_every_d(self) -> bool:
        """Whether the reference value is right. Among many methods, one would be so by chance."""
        is_usual = self.convention.method in (DEFAULT, "mean", "mad-median")
        return is_usual and self.agreeing["d"] > 2 and not self.differs_in_d

    @property
    def differs_in_d(self) -> bool:
        return any(kind == "d" for _, kind in self.differing)

    @property
    def is_proof(self) -> bool:
        """Whether all agree, and some depend on the uncertainties."""
        return not self.differing and self.agreeing["en"] + self.agreeing["expanded_d"] > 1


def _conventions(has_given: bool) -> Iterator[Convention]:
    """Yield the quick methods, the default first. Random draws would not repeat a report's."""
    if has_given:
        yield Convention(GIVEN)
        return
    quick = [
        declared.name
        for declared in estimators()
        if not (declared.is_random or declared.is_given or declared.computed_by == "quadrature")
    ]
    for name in sorted(quick, key=lambda name: name != DEFAULT):
        yield from (Convention(name, inside=inside) for inside in ("correlated", "independent"))


def _moved(figures: Sequence[Figure], draws: np.random.Generator) -> Floats:
    """Return the numbers as printed, and then copies in which each is rounded the other way."""
    signs = draws.choice([-0.5, 0.5], (_CORNERS + 1, len(figures)))
    signs[0] = 0
    values, steps = np.array([(figure.value, figure.step) for figure in figures]).T
    return np.asarray(values + signs * steps)


def _computed(rows: Sequence[Row], convention: Convention) -> dict[str, Floats]:
    """Return each kind of figure for each copy of the inputs, and each lab."""
    draws = np.random.default_rng(0)
    x = _moved([row.value for row in rows], draws)
    u = _moved([row.u for row in rows], draws).clip(0)
    given, external = [row.given for row in rows if row.given], None
    if given:
        values, sizes = zip(*given, strict=True)
        external = _moved(values, draws), _moved(sizes, draws).clip(0)
    counts = np.broadcast_to([row.counts for row in rows], x.shape)
    answers = consensus(
        convention.method, x, u, counts, external=external, inside=convention.inside
    )
    with np.errstate(all="ignore"):
        en = answers.d / answers.expanded_d
    computed = {
        "d": answers.d,
        "expanded_d": answers.expanded_d,
        "en": en,
        "reference": x - answers.d,
        "reference_u": np.broadcast_to(answers.u[:, None], x.shape),
    }
    # A copy in which the method leaves out other labs would make any figure seem to agree.
    is_alike = (answers.used == answers.used[0]).all(axis=1)
    return {kind: copies[is_alike] for kind, copies in computed.items()}


def _compare(
    rows: Sequence[Row], computed: Mapping[str, Floats], printed: Printed, signed: bool
) -> list[tuple[Row, str, bool]]:
    """Return each printed figure's result and kind, and whether it is reproduced."""
    # Rounding may move the reference value far, but it moves all the DoEs alike.
    are_shifted_alike = _fit(rows, printed) != Fit.ROUGH
    outcomes = []
    for at, figures in _matched(rows, printed).items():
        for kind, figure in figures.items():
            copies = computed[kind][:, at]
            if kind == "en" and not signed:
                copies = np.abs(copies)
            if np.isfinite(copies[0]):
                moved = np.abs(copies - copies[0])
                reach = moved[np.isfinite(moved)].max() + figure.step / 2 * (1 + 1e-6)
                agrees = bool(abs(copies[0] - figure.value) <= reach)
                outcomes.append((rows[at], kind, agrees and (kind != "d" or are_shifted_alike)))
    return outcomes


_Case = tuple[Sequence[Row], list[Printed]]


def _tried(cases: Sequence[_Case], convention: Convention, signed: bool) -> Reproduction:
    outcome = Reproduction(convention)
    for rows, candidates in cases:
        try:
            computed = _computed(rows, convention)
        except InputError:
            return Reproduction(convention)
        compared = {printed: _compare(rows, computed, printed, signed) for printed in candidates}

        def merit(outcomes: Sequence[tuple[Row, str, bool]]) -> int:
            return sum(1 if agrees else -1 for _, _, agrees in outcomes)

        best, outcomes = max(compared.items(), key=lambda pair: merit(pair[1]))
        outcome.agreeing.update(kind for _, kind, agrees in outcomes if agrees)
        outcome.differing += [(row, kind) for row, kind, agrees in outcomes if not agrees]
        tested = {row.table for row, _, _ in outcomes}
        outcome.tested |= tested
        outcome.tables |= tested if best.is_beside else {best.table}
    return outcome


def reproduce(rows: Sequence[Row], printed: Sequence[Printed]) -> Reproduction | None:
    """Return the method that gives the most printed figures. None if the report prints none."""
    cases: list[_Case] = []
    for at_place in by_place(rows).values():
        candidates = [
            candidate
            for candidate, fit in fits(at_place, printed).items()
            if candidate.is_beside or fit > Fit.UNKNOWN
        ]
        if candidates and len(at_place) <= _MOST_LABS:
            cases.append((at_place, candidates))
    if not cases:
        return None
    signed = any(
        figures["en"].value < 0
        for _, candidates in cases
        for candidate in candidates
        for figures in candidate.labs.values()
        if "en" in figures
    )
    conventions = _conventions(all(row.given for row in rows))
    trials = (_tried(cases[:_FIRST_PLACES], convention, signed) for convention in conventions)
    best = max(trials, key=lambda trial: (trial.holds, trial.gives_every_d, trial.share))
    return _tried(cases, best.convention, signed) if len(cases) > _FIRST_PLACES else best
