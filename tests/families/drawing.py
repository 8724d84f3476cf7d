"""Draw a random family of comparisons, with every method, design, link and correlation.

Its numbers have no unit and no origin. ``writing`` chooses those, so they cannot matter here.
"""

from dataclasses import dataclass, field
from datetime import date, timedelta
from random import Random

ESTIMATORS = (
    *("birge", "lcs", "en-exclusion", "cutoff", "mean", "dl", "pm", "reml", "ml", "pmm", "median"),
    *("mad-median", "algorithm-a", "bayes", "bayes-gauss", "bayes-laplace", "linear-pool"),
)
DESIGNS = ("loops", "network")
# "cylinders" have a reference value for each lab, and "printed" only DoEs.
KINDS = ("weighted-mean", "gls", "estimator", *DESIGNS) * 2
KINDS += ("gls", "line", "external", "cylinders", "printed")
DRIFT_TO = date(2020, 1, 1)
SHARED = {"scale": 0.3, "zero": 0.2}


class Amount(float):
    """A difference or an uncertainty that a recipe states."""


class Value(float):
    """A value of the measurand that a recipe states."""


@dataclass(frozen=True)
class Result:
    comparison: str
    artefact: str
    point: int
    lab: str
    run: str
    date: date
    value: float
    u: float
    systematic_u: float | None = None
    reference: float | None = None
    reference_u: float | None = None

    @property
    def key(self):
        return self.comparison, self.artefact, self.point, self.lab, self.run


@dataclass(eq=False)
class Comparison:
    name: str
    kind: str
    parent: "Comparison | None"
    labs: list[str]
    artefacts: str
    points: list[int]
    recipe: dict = field(default_factory=dict)
    """The recipe's sections, but for its table of results."""
    results: list[Result] = field(default_factory=list)

    def stated(self, *keys, default=None):
        """Return what the recipe has under these nested keys."""
        section = self.recipe
        for key in keys:
            if key not in section:
                return default
            section = section[key]
        return section

    @property
    def link_labs(self):
        names = self.stated("link", "labs", default=[])
        return list(dict.fromkeys(name.partition("#")[0] for name in names))

    @property
    def chain(self):
        return [self, *self.parent.chain] if self.parent else [self]

    @property
    def whole(self):
        """The artefact at which it meets other comparisons."""
        return self.artefacts if len(self.artefacts) == 1 else "overall"


class Dice(Random):
    def chance(self, probability):
        return self.random() < probability

    def number(self, low, high):
        return round(self.uniform(low, high), 2)

    def some(self, items, least, most):
        return self.sample(items, self.randint(least, min(most, len(items))))


def draw_family(seed):
    """Return two to four comparisons. Each is linked to an earlier one."""
    dice, family = Dice(seed), []
    kinds = [dice.choice(KINDS) for _ in range(dice.randint(2, 4))]
    points = [1, 2, 5][: dice.randint(2 if "line" in kinds else 1, 3)]
    for kind in kinds:
        family.append(_draw_comparison(dice, kind, family, points))
    if not any(result.systematic_u for comparison in family for result in comparison.results):
        _draw_correlation(dice, family)
    return family


def _draw_comparison(dice, kind, earlier, points):
    parent = dice.choice(earlier) if earlier else None
    # Of a pilot's several runs, one must stand for it in a link.
    is_unclear = parent and parent.results[0].run and "pairs" not in parent.recipe
    link_labs = dice.some(parent.labs[bool(is_unclear) :], 1, 3) if parent else []
    known = sorted({lab for comparison in earlier for lab in comparison.labs})
    # A lab may also take part again without linking.
    labs = sorted({*link_labs, *dice.some(known, 0, 1)})
    # A lab that is alone in its loop would have a DoE without uncertainty.
    count = 7 if kind == "loops" else dice.randint(4, 5)
    labs += [f"LAB{len(known) + n:02}" for n in range(count - len(labs))]
    dice.shuffle(labs)
    has_overall = kind not in (*DESIGNS, "cylinders") and dice.chance(0.2)
    choices = {"loops": ["PQ", "PQ", "PQR"], "network": ["P", "PQ", "PQR"]}
    artefacts = dice.choice(choices.get(kind, ["PQ" if has_overall else "P"]))
    comparison = Comparison(f"K{len(earlier)}", kind, parent, labs, artefacts, points)
    recipe = comparison.recipe
    recipe |= {"reference": {}, "artefacts": {artefact: {} for artefact in artefacts}}

    runs = ["1", "2", "3"][: dice.randint(2, 3)] if kind != "printed" and dice.chance(0.5) else []
    if parent:
        _draw_link(dice, comparison, link_labs, runs)
    if has_overall:
        is_fit = comparison.stated("link", "method") == "gls"
        correlation = 1 if is_fit else dice.choice([0, 0.6, 1])
        recipe["overall"] = {"artefacts": list(artefacts), "correlation": correlation}
    if runs and (labs[0] in comparison.link_labs or dice.chance(0.6)):
        recipe["pairs"] = {"use": [f"{labs[0]}#{dice.choice(runs)}"]}
    _draw_method(dice, comparison)
    _draw_changes(dice, comparison, runs)
    has_column = _draw_lasting_errors(dice, comparison, earlier)
    comparison.results += _draw_results(dice, comparison, runs, has_column)
    return comparison


def _draw_link(dice, comparison, labs, runs):
    link = comparison.recipe["link"] = {"to": comparison.parent.name, "labs": labs}
    pilot = comparison.labs[0]
    if comparison.kind == "printed" and dice.chance(0.3):
        link["method"] = "published"
        del link["labs"]
    elif comparison.kind == "gls" and dice.chance(0.7):
        link["method"] = "gls"
        if dice.chance(0.4):
            constraint_u = Amount(dice.number(0.3, 3))
            for artefact in comparison.recipe["artefacts"].values():
                artefact["constraint_u"] = constraint_u
    else:
        has_results = "printed" not in (comparison.kind, comparison.parent.kind)
        weights = ["difference", "difference", "doe", "equal", *["result"] * has_results]
        link["weights"] = dice.choice(weights)
        if dice.chance(0.2):
            link["uncertainty"] = False
        if dice.chance(0.3):
            link["extra_u"] = Amount(dice.number(0.5, 2))
        if runs and pilot in labs and comparison.kind not in DESIGNS and dice.chance(0.4):
            labs.remove(pilot)
            labs += [f"{pilot}#{run}" for run in dice.some(runs, 1, 2)]


def _draw_method(dice, comparison):
    kind, reference = comparison.kind, comparison.recipe["reference"]
    if kind not in ("cylinders", "printed"):
        reference["method"] = dice.choice(ESTIMATORS) if kind == "estimator" else kind
    if kind == "external":
        values = {f"{point} MPa": Value(dice.number(-2, 2)) for point in comparison.points}
        reference |= {"value": values, "u": Amount(dice.number(0.5, 2))}
    if kind == "network":
        reference["weights"] = dice.choice(["result", "equal", "cutoff"])
    if reference.get("method") == "median":
        reference["replicates"] = 1000
    is_fit = comparison.stated("link", "method") == "gls"
    if kind not in ("external", "cylinders", "printed") and not is_fit and dice.chance(0.3):
        # Each loop keeps a lab, since the first labs are dealt out to them in turn.
        reference["exclude"] = [comparison.labs[-1]]


def _draw_changes(dice, comparison, runs):
    """Draw the artefact's drift and instability, and the options that exclude a fitted drift."""
    kind, recipe = comparison.kind, comparison.recipe
    can_fit = kind in ("weighted-mean", "gls", *DESIGNS) and runs
    if can_fit and comparison.stated("link", "method") != "gls" and dice.chance(0.5):
        recipe["drift"] = {"fit": True, "to": DRIFT_TO}
    elif kind != "printed" and dice.chance(0.4):
        rate, u = Amount(dice.number(-2, 2)), Amount(dice.number(0.1, 0.6))
        recipe["drift"] = {"per_year": rate, "per_year_u": u, "to": DRIFT_TO}
        if kind == "weighted-mean" and dice.chance(0.3):
            recipe["drift"]["added_to"] = "reference"
    if kind == "weighted-mean" and not comparison.stated("drift", "fit"):
        if dice.chance(0.2):
            recipe["reference"]["scatter"] = True
        elif not comparison.parent and comparison.whole == "P" and dice.chance(0.3):
            recipe["doe"] = {"leave_one_out": True}
    if dice.chance(0.4):
        from_repeats = runs and kind != "loops" and dice.chance(0.5)
        for artefact in recipe["artefacts"].values():
            artefact["stability"] = "repeats" if from_repeats else Amount(dice.number(0.3, 1.5))
        if dice.chance(0.7):
            recipe["reference"]["stability_in"] = dice.choice(["pairs", "results"])


def _draw_lasting_errors(dice, comparison, earlier):
    """Draw what stays with labs, and return whether the table has a column ``systematic_u``."""
    reference, labs = comparison.recipe["reference"], comparison.labs
    if dice.chance(0.3):
        name = dice.choice(list(SHARED))
        component = {"u": Amount(SHARED[name])}
        if dice.chance(0.7):
            others = sorted({lab for other in earlier for lab in other.labs} - set(labs))
            component["labs"] = dice.some(labs, 2, 3) + dice.some(others, 0, 1)
        if comparison.kind in DESIGNS and dice.chance(0.3):
            component["artefact"] = dice.choice(comparison.artefacts)
        reference["shared"] = {name: component}
    # Two links that give one lab of their target different lasting errors have a test of their own.
    siblings = [other for other in earlier if other.parent is comparison.parent]
    if any(set(other.link_labs) & set(comparison.link_labs) for other in siblings):
        return False
    if dice.chance(0.45):
        reference["same_lab_correlation"] = dice.number(0.5, 0.8)
    elif dice.chance(0.3):
        named = dice.some(labs, 1, 4)
        reference["same_lab_correlation"] = {lab: dice.number(0.3, 0.8) for lab in named}
    return comparison.kind != "printed" and dice.chance(0.2)


def _draw_correlation(dice, family):
    """Correlate two labs whose lasting errors can bear it. One may be in another comparison."""
    able = [c for c in family if isinstance(c.stated("reference", "same_lab_correlation"), float)]
    if able:
        comparison = dice.choice(able)
        known = [lab for other in family[: family.index(comparison)] for lab in other.labs]
        others = [lab for lab in known if holder_of(family, comparison, lab) in able]
        first = comparison.labs[dice.randrange(2)]
        second = dice.choice([lab for lab in comparison.labs[2:] + others if lab != first])
        r = dice.choice([-0.2, 0.15, 0.3])
        comparison.recipe["reference"]["correlations"] = [{"labs": [first, second], "r": r}]


def holder_of(family, comparison, lab):
    """Return the comparison whose lab is meant, where a recipe names one."""
    by_depth = sorted(family, key=lambda other: (len(other.chain), other.name))
    return next(other for other in [*comparison.chain, *by_depth] if lab in other.labs)


def _draw_results(dice, comparison, runs, has_systematic_u):
    kind, artefacts = comparison.kind, comparison.artefacts
    is_centred = kind in ("external", "printed")
    levels = {artefact: 0 if is_centred else dice.number(-20, 20) for artefact in artefacts}
    rate = (
        comparison.stated("drift", "per_year", default=2.0) if "drift" in comparison.recipe else 0
    )
    for place, lab in enumerate(comparison.labs):
        measured = artefacts
        if kind == "network" and place:
            measured = dice.some(artefacts, 1, 2)
        elif kind == "loops" and (place or not (runs or dice.chance(0.6))):
            measured = artefacts[place % len(artefacts)]
        bias, share = dice.gauss(0, 2.5), dice.number(0.5, 0.8)
        own_runs = runs if runs and not place else [""]
        days = sorted(dice.sample(range(-700, 700, 150), len(own_runs)))
        # A lab's u is a product, so its runs have the same relative weights for every artefact.
        by_point = {point: dice.number(1, 2) for point in comparison.points}
        by_artefact = {artefact: dice.number(1, 1.3) for artefact in measured}
        for run, day in zip(own_runs, days, strict=True):
            by_run = dice.number(1, 1.3)
            for artefact in measured:
                for point in comparison.points:
                    least_u = by_point[point] * by_artefact[artefact]
                    value = levels[artefact] + rate * day / 365 + bias + dice.gauss(0, 1)
                    more = {"systematic_u": share * least_u} if has_systematic_u else {}
                    if kind == "cylinders":
                        reference = levels[artefact] + dice.number(-1, 1)
                        more |= {"reference": reference, "reference_u": dice.number(0.3, 1)}
                    where = comparison.name, artefact, point, lab, run
                    when = DRIFT_TO + timedelta(day)
                    yield Result(*where, when, round(value, 3), least_u * by_run, **more)
