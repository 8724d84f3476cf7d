"""The choices behind a degree of equivalence: checked once, and put into words."""

from dataclasses import dataclass
from numbers import Integral, Real

from kcdb.errors import InputError
from kcdb.stats.names import BETWEEN_LAB_METHODS, BOOTSTRAP_METHODS, check_method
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

    def __post_init__(self) -> None:
        check_method(self.method)
        coverage = self.coverage
        if coverage is not None and not (isinstance(coverage, Real) and 0.5 <= coverage < 1):
            raise InputError(
                f"--coverage is {coverage!r}. Give a probability from 0.5 to below 1, such as 0.95."
            )
        if self.bootstrap and self.method not in BOOTSTRAP_METHODS:
            raise InputError(
                f"The method {self.method} has no bootstrap. Leave out --bootstrap, or use one of "
                f"{', '.join(BOOTSTRAP_METHODS)}."
            )
        if not (isinstance(self.seed, Integral) and self.seed >= 0):
            raise InputError(f"--seed is {self.seed!r}. Give a whole number, zero or more.")
        options = self.options
        whole = isinstance(options.replicates, Integral)
        if not (whole and _FEWEST_REPLICATES <= options.replicates <= _MOST_REPLICATES):
            raise InputError(
                f"--replicates is {self.replicates!r}. Give a whole number from "
                f"{_FEWEST_REPLICATES} to {_MOST_REPLICATES}."
            )
        tail = 1 - (options.coverage or 0)
        if self.random and round(options.replicates * tail, 6) < _FEWEST_IN_TAIL:
            raise InputError(
                f"{options.replicates} replicates are too few for a coverage of "
                f"{options.coverage}. Lower --coverage, or raise --replicates to "
                f"{_FEWEST_IN_TAIL / tail:.0f} or more."
            )

    @property
    def random(self) -> bool:
        """Whether the answer rests on random draws."""
        return self.bootstrap or self.method == "median"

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
        options, words = self.options, []
        if self.leave_one_out and self.method != "external":
            words.append("leave-one-out")
        if self.method in (*BETWEEN_LAB_METHODS, "pmm"):
            term = "Birge factor" if self.method == "birge" else "between-lab variance"
            words.append(f"with{'' if self.between_lab and self.method != 'pmm' else 'out'} {term}")
        if self.random:
            kind = "bootstrap" if self.bootstrap else "Monte Carlo"
            words.append(f"{kind} of {options.replicates} with seed {self.seed}")
        else:
            words.append("quadrature" if self.method == "bayes" else "closed form")
        coverage = options.coverage
        words.append("k = 2" if coverage is None else f"{100 * coverage:.10g} % coverage")
        return "; ".join(words)
