"""Work out many printed numbers at once, each in the unit in which it was printed."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from kcdb.analysis.audit.declaration import Quantity
from kcdb.analysis.audit.outcomes import Floats, Outcomes
from kcdb.analysis.audit.terms import Place, Terms

Probe = tuple[Quantity, Place]


class Probes:
    def __init__(self, probes: Sequence[Probe]) -> None:
        self.count = len(probes)
        groups: dict[Quantity, list[int]] = defaultdict(list)
        for number, (quantity, _) in enumerate(probes):
            groups[quantity].append(number)
        self._groups = [
            (quantity, quantity.formula, np.array(at), Terms([probes[n][1] for n in at]))
            for quantity, at in groups.items()
            if quantity.formula
        ]

    def evaluate(self, outcomes: Outcomes) -> Floats:
        """Return, by copy, each probe's value and what took it to its printed unit."""
        found = np.full((outcomes.copies, 2, self.count), np.nan)
        with np.errstate(all="ignore"):
            for quantity, formula, at, terms in self._groups:
                terms.outcomes = outcomes
                unit = (terms.k if quantity.is_expanded else 1.0) / terms.factor
                if terms.relative.any():
                    of_result = quantity.repeats == "result"
                    size = (
                        np.abs(terms.result("value"))
                        if of_result
                        else terms.scale(of_lab=quantity.of == "result")
                    )
                    unit = unit / np.where(terms.relative, size, 1.0)
                found[:, 0, at], found[:, 1, at] = formula(terms) * unit, unit
        found[np.isinf(found)] = np.nan
        return found
