"""What is declared of a quantity that reports print and the audit checks."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Literal, NamedTuple

from kcdb.analysis.audit.outcomes import Places
from kcdb.stats.sample import Floats


class Case(NamedTuple):
    """What a rule may know of the value that it is applied to."""

    k: float
    linked: bool = False  # whether its operands are linked DoEs
    is_moved: bool = False  # whether a link has made it from its lab's own DoE
    lab_u: float | None = None  # the standard uncertainty of its lab's result
    in_quadrature: bool = False  # whether the method's pairs add the two DoEs' U so
    has_common: bool = False  # whether those pairs have a further term


class Rule(NamedTuple):
    """How a value follows from other printed values, with no input of the report.

    ``form`` takes the case and the operands, with standard uncertainties in place of expanded
    ones. In a pair, two operands that belong to a lab are those of its two labs.
    """

    form: Callable[..., float | None]
    operands: str  # their names, separated by spaces
    when: Callable[[Case], bool] = lambda _: True
    same_basis: tuple[str, ...] = ()  # the operands that are linked if the value is
    # rule: the method forms it so. habit: the method does not, but a report may have.
    # bound: it lies within the smaller operand of the larger.
    kind: Literal["rule", "habit", "bound"] = "rule"
    cause: str | None = None  # what to call a value that follows a habit


@dataclass(frozen=True, eq=False)
class Quantity:
    """A kind of printed number: its formula, and how it relates to other printed numbers."""

    name: str
    meaning: str
    # level: on the measurand's scale. difference: in its unit, or relative. number: has no unit.
    # slope: per unit of the point.
    kind: Literal["level", "difference", "number", "slope"]
    # What it belongs to. A "range" is over all of a lab's points; "any" needs no point.
    of: Literal["pair", "result", "point", "range", "any"]
    formula: Callable[[Places], Floats] | None = None  # gives an uncertainty as a standard one
    _: KW_ONLY
    uncertainty: Literal["standard", "expanded"] | None = None
    rules: tuple[Rule, ...] = ()
    mistaken_for: tuple[tuple[str, "Quantity"], ...] = ()  # a cause, and what is printed instead
    extreme: tuple["Quantity", int] | None = None  # the largest (1) or smallest (-1) of these
    # result: it repeats a lab's result. doe: it repeats an input where only DoEs are known.
    repeats: Literal["result", "doe"] | None = None
    has_basis: bool = False  # whether it is own or linked
    is_odd: bool = False  # whether it changes sign with the order of a pair
    is_limit: bool = False  # whether the report says only that nothing is larger
    is_budget_total: bool = False
    is_mean_of_points: bool = False  # whether without a point it is the mean of those printed
    is_counted_only: bool = False
    along_line: bool = False  # whether it is the same all along a reference line
    beside_lab: bool = False  # whether a point's value depends on the lab that it is printed for
    over_labs: bool = False  # whether a recipe may say which labs it covers
    between_runs: bool = False  # whether it compares a lab's first and last result

    @property
    def is_expanded(self) -> bool:
        return self.uncertainty == "expanded"
