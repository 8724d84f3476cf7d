"""The choices behind a degree of equivalence: checked once, and put into words."""

from dataclasses import dataclass
from numbers import Integral, Real

from kcdb.errors import InputError
from kcdb.stats.declaration import Estimator
from kcdb.stats.estimators import estimator, estimators
from kcdb.stats.sample import Options

_MEDIAN_REPLICATES = 100_000
_BOOTSTRAP_REPLICATES = 10_000
_FEWEST_REPLICATES = 1_000
_MOST_REPLICATES = 2_000_000
_FEWEST_IN_TAIL = 10


@dataclass(frozen=True)
class Convention:
    """A method and the way in which its degrees of equivalence are formed.

    >>> print(Convention("dl", leave_one_out=True, coverage=0.99))
    leave-one-out; with between-lab variance; closed form; 99 % coverage
    """

    method: str
    between_lab: bool = True
    leave_one_out: bool = False
    coverage: float | None = None
    bootstrap: bool = False
    seed: int = 1
    replicates: int | None = None
    inside: str = "correlated"
    """With "independent", every result has u²(d) = u² + u²(ref), as if it were outside."""

    def __post_init__(self) -> None:
        declared, coverage, options = self.estimator, self.coverage, self.options
        if coverage is not None and not (isinstance(coverage, Real) and 0.5 <= coverage < 1):
            raise InputError(
                "coverage-not-a-probability",
                "{--coverage} is {given!r}. Give a probability from 0.5 to below 1, such as 0.95.",
                given=coverage,
            )
        if self.bootstrap and not declared.bootstrap:
            raise InputError(
                "no-bootstrap",
                "The method {method} has no bootstrap. Leave out {--bootstrap}, or use one of "
                "{methods}.",
                method=self.method,
                methods=[other.name for other in estimators() if other.bootstrap],
            )
        if self.inside not in ("correlated", "independent"):
            raise InputError(
                "bad-inside",
                "{--inside} is {given!r}. Give correlated or independent.",
                given=self.inside,
            )
        if self.inside == "independent" and (self.bootstrap or self.leave_one_out):
            raise InputError(
                "inside-settled",
                "{--inside=independent} is a formula for u(d), and {--bootstrap} and "
                "{--leave-one-out} each have their own. Choose one.",
            )
        if not (isinstance(self.seed, Integral) and self.seed >= 0):
            raise InputError(
                "bad-seed",
                "{--seed} is {given!r}. Give a whole number, zero or more.",
                given=self.seed,
            )
        whole = isinstance(options.replicates, Integral)
        if not (whole and _FEWEST_REPLICATES <= options.replicates <= _MOST_REPLICATES):
            raise InputError(
                "bad-replicates",
                "{--replicates} is {given!r}. Give a whole number from {least} to {most}.",
                given=self.replicates,
                least=_FEWEST_REPLICATES,
                most=_MOST_REPLICATES,
            )
        tail = 1 - (options.coverage or 0)
        if self.random and round(options.replicates * tail, 6) < _FEWEST_IN_TAIL:
            raise InputError(
                "too-few-replicates",
                "{replicates} replicates are too few for a coverage of {coverage}. Lower "
                "{--coverage}, or raise {--replicates} to {least:.0f} or more.",
                replicates=options.replicates,
                coverage=options.coverage,
                least=_FEWEST_IN_TAIL / tail,
            )

    @property
    def estimator(self) -> Estimator:
        return estimator(self.method)

    @property
    def random(self) -> bool:
        """Whether the answer rests on random draws."""
        return self.bootstrap or self.estimator.is_random

    @property
    def models_dof(self) -> bool:
        """Whether the degrees of freedom are part of the model, not only of a coverage factor."""
        return self.bootstrap or self.estimator.reads_dof

    @property
    def options(self) -> Options:
        """The choices with their defaults filled in.

        The bootstrap's draws can have an infinite variance, so it covers 95 % in place of k = 2.
        """
        usual = _BOOTSTRAP_REPLICATES if self.bootstrap else _MEDIAN_REPLICATES
        return Options(
            between_lab=self.between_lab,
            coverage=0.95 if self.bootstrap and self.coverage is None else self.coverage,
            seed=self.seed,
            replicates=usual if self.replicates is None else self.replicates,
        )

    def __str__(self) -> str:
        declared, options, words = self.estimator, self.options, []
        if self.leave_one_out and not declared.is_given:
            words.append("leave-one-out")
        if self.inside == "independent" and not declared.is_given:
            words.append("u²(d) = u² + u²(reference)")
        if declared.between_lab:
            is_added = self.between_lab and declared.can_add_between_lab
            words.append(f"{'with' if is_added else 'without'} {declared.between_lab}")
        if self.random:
            kind = "bootstrap" if self.bootstrap else "Monte Carlo"
            words.append(f"{kind} of {options.replicates} with seed {self.seed}")
        else:
            words.append(declared.computed_by)
        coverage = options.coverage
        words.append("k = 2" if coverage is None else f"{100 * coverage:.10g} % coverage")
        return "; ".join(words)
