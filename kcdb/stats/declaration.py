"""What an estimator declares about itself. Other code asks these fields, never its name."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from kcdb.errors import InputError
from kcdb.messages import Message
from kcdb.stats.sample import Fit, Flags, Floats, Options, Sample
from kcdb.stats.weighted_sums import Weighting


class Remark(NamedTuple):
    message: Message
    is_warning: bool = False


@dataclass(frozen=True)
class Caution:
    """What to say where fewer than ``enough`` results count. ``say`` gets " at <points>"."""

    enough: int
    say: Callable[[str], Remark]


@dataclass(frozen=True)
class Selection:
    """How an estimator leaves results out before it fits the rest."""

    choose: Callable[[Floats, Floats], Flags]
    """From the values and variances of many points, to the results that stay."""
    narrate: Callable[[Sequence[str], Floats, Floats, Flags, str], Iterator[Remark]]
    """From one point's labs, values, u, the results that stay and " at <point>", to the steps."""
    count_rivals: Callable[[Floats, Floats, Flags], int] | None = None
    """From one point's values, u and the results that stay, to the number of equal choices."""


@dataclass(frozen=True, kw_only=True)
class Estimator:
    name: str
    title: str
    """A few words, for a menu or a heading."""
    sentence: str
    """What the reference value is, for reports and ``explain``."""
    propagation: str = "The reference value is a weighted sum, whose weights are taken as fixed."
    """How the propagated uncertainty treats it. The numbers are the fit's ``sensitivities``."""
    rank: int = 100
    """Its place in lists."""
    fit: Callable[[Sample, Options], Fit] | None
    """It gets two or more results. None if the reference value is given."""
    computed_by: Literal["closed form", "iteration", "quadrature", "Monte Carlo"] = "closed form"
    between_lab: str | None = None
    """The name of its between-lab term, if it has one."""
    can_add_between_lab: bool = True
    """Whether the option ``between_lab`` puts that term into each lab's own uncertainty."""
    bootstrap: Weighting | None = None
    """How each replicate is fitted, if it has a bootstrap."""
    selection: Selection | None = None
    is_inverse_variance: bool = False
    """Whether it is the plain weighted mean, which some of a recipe's conventions need."""
    has_intervals: bool = False
    """Whether it gives each DoE an interval with two different sides."""
    without_u: str | None = None
    """The method that serves results without uncertainties in its place. It may be itself."""
    reads_dof: bool = False
    """Whether the degrees of freedom are part of its model."""
    variants: tuple[str, ...] = ("",)
    """Words for each of the ways in which a fit can go: see ``Fit.variant``."""
    caution: Caution | None = None

    @property
    def is_random(self) -> bool:
        """Whether it draws random numbers, and so takes a seed and replicates."""
        return self.computed_by == "Monte Carlo"

    @property
    def is_given(self) -> bool:
        """Whether its reference value comes from outside."""
        return self.fit is None


def check_count(name: str, count: int, most: int) -> None:
    """Refuse, before the work starts, a point that would take minutes or hours."""
    if count > most:
        raise InputError(
            "too-many-results",
            "The method {method} is limited to {most} results at one point, and here are {count}. "
            "Choose another method, or include fewer results.",
            method=name,
            most=most,
            count=count,
        )


def _poor_tau(where: str) -> Remark:
    return Remark(
        Message(
            "tau-poorly-known",
            "Fewer than 5 results are included{where}, so tau is poorly known and U may be too "
            "small. {--method=bayes} allows for that.",
            where=where,
        )
    )


def _mostly_prior(where: str) -> Remark:
    message = Message(
        "mostly-prior",
        "With two results{where}, Bayesian uncertainties rest mostly on the prior.",
        where=where,
    )
    return Remark(message, is_warning=True)


def _poor_scatter(where: str) -> Remark:
    message = Message(
        "scatter-poorly-known",
        "Fewer than 8 results are included{where}, so their robust standard deviation is poorly "
        "known, and the reference value's uncertainty may be too small.",
        where=where,
    )
    return Remark(message)


POOR_TAU = Caution(5, _poor_tau)
MOSTLY_PRIOR = Caution(3, _mostly_prior)
POOR_SCATTER = Caution(8, _poor_scatter)
