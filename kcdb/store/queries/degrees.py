"""The queries about degrees of equivalence and pairs."""

from typing import Any

import polars as pl

from kcdb.answers import listings
from kcdb.answers.releases import choice
from kcdb.store.description import Given, Parts, query
from kcdb.store.queries.base import Reading
from kcdb.vocabulary.parameters import Meaning, Task

_ABSOLUTE = "d expanded_u expanded_u_neg expanded_u_pos unit"
_RELATIVE = "d_ppm expanded_u_ppm expanded_u_neg_ppm expanded_u_pos_ppm"


def _numbers(rows: pl.DataFrame, *, both: bool) -> str:
    """Name d, U and the verdict. Where all rows have them in ppm, only ``both`` adds the unit."""
    relative = rows["d_ppm"].null_count() == 0
    names = f"{_ABSOLUTE * (both or not relative)} {_RELATIVE} en equivalent".split()
    names.append("propagated_expanded_u" + "_ppm" * relative)
    if (
        "propagated_equivalent" in rows
        and (rows["equivalent"] != rows["propagated_equivalent"]).any()
    ):
        names.append("propagated_equivalent")
    return " ".join(names)


def _of_degrees(rows: pl.DataFrame, given: Given) -> str:
    return f"artefact point lab run {_numbers(rows, both=True)} z zeta basis origin release note"


def _of_history(rows: pl.DataFrame, given: Given) -> str:
    return f"date_shown release comparison artefact point run {_numbers(rows, both=True)} basis"


def _of_matrix(rows: pl.DataFrame, given: Given) -> str:
    alike = rows.select("point", "lab_a", "lab_b", "path").is_duplicated().any()
    telling = "artefact_a run_a run_b" * alike
    return f"lab_a lab_b {telling} {_numbers(rows, both=False)} path release note"


def _of_pairs(rows: pl.DataFrame, given: Given) -> str:
    return f"point {_of_matrix(rows, given)}"


def _of_steps(rows: pl.DataFrame, given: Given) -> str:
    varying = [name for name in ("artefact", "run") if rows[name].n_unique() > 1]
    return f"{' '.join(varying)} step value u unit share detail"


def _matrix_in_parts(store: Reading, comparison: str, release: int | None, **given: Any) -> Parts:
    from kcdb.answers.matrix import matrix_in_parts

    with store._release(None, comparison, release) as shown:
        whole = matrix_in_parts(shown.snapshot, comparison, **given)
    return Parts(whole.height, lambda start, length: shown.marked(whole.slice(start, length)))


class Degrees(Reading):
    @query(
        Task.EQUIVALENCE,
        _of_pairs,
        a=Meaning("The first lab, by any of its names.", "LAB"),
        b=Meaning("The lab that is subtracted.", "OTHER_LAB"),
    )
    def equivalence(
        self,
        a: str,
        b: str,
        *,
        family: str | None = None,
        at: str | None = None,
        basis: str = "linked",
        coverage: float | None = None,
        release: int | None = None,
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return whether two labs are equivalent, within or across comparisons.

        d is the first lab minus the second. Labs with no common point have no rows.

        Example:
            store.equivalence("KRISS", "IPQ", at="20 L")
        """
        from kcdb.answers import pairs

        with self._from(snapshot) as source:
            shown = choice.of_year(source, release, family)
            rows = pairs.equivalence(shown.snapshot, a, b, family, at, basis, coverage)
            return shown.warned(rows, [a, b], family)

    @query(Task.EQUIVALENCE, _of_degrees)
    def doe(
        self,
        comparison: str,
        *,
        artefact: str | None = None,
        at: str | None = None,
        lab: str | None = None,
        basis: str | None = None,
        coverage: float | None = None,
        release: int | None = None,
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return each lab's degree of equivalence (DoE) in a comparison.

        While the comparison's link waits for its target, these are its own DoEs.

        Example:
            store.doe("APMP.M.P-K1.c", at="4 MPa")
        """
        from kcdb.answers import degrees

        with self._release(snapshot, comparison, release) as shown:
            rows = degrees.doe(shown.snapshot, comparison, artefact, at, lab, basis, coverage)
            return shown.marked(rows)

    @query(Task.EQUIVALENCE, _of_matrix, in_parts=_matrix_in_parts)
    def matrix(
        self,
        comparison: str,
        *,
        at: str | None = None,
        artefact: str | None = None,
        basis: str = "linked",
        coverage: float | None = None,
        release: int | None = None,
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return every pair of labs in a comparison's family, at one point.

        Example:
            store.matrix("CCM.P-K1.c", at="4 MPa")
        """
        from kcdb.answers.matrix import matrix_in_parts

        with self._release(snapshot, comparison, release) as shown:
            whole = matrix_in_parts(shown.snapshot, comparison, at, artefact, basis, coverage)
            return shown.marked(whole.slice(0))

    @query(Task.EQUIVALENCE, _of_steps)
    def explain(
        self,
        comparison: str,
        *,
        lab: str,
        other_lab: str | None = None,
        at: str | None = None,
        artefact: str | None = None,
        release: int | None = None,
        snapshot: int | str | None = None,
    ) -> pl.DataFrame:
        """Return the steps from a lab's source cell to its linked DoE, or to a pair.

        u is a standard uncertainty. The steps include the propagated u and its largest parts.

        Example:
            store.explain("EUROMET.M.P-K2", lab="BEV", at="4 MPa")
        """
        from kcdb.answers import explanation

        with self._release(snapshot, comparison, release) as shown:
            return explanation.explain(shown.snapshot, comparison, lab, at, artefact, other_lab)

    @query(Task.EQUIVALENCE, _of_history)
    def history(
        self, lab: str, *, family: str | None = None, snapshot: int | str | None = None
    ) -> pl.DataFrame:
        """Return a lab's DoEs in all comparisons, oldest first.

        Example:
            store.history("NMIA")
        """
        with self._from(snapshot) as source:
            rows = listings.history(source, lab, family)
            return choice.Shown(source).warned(rows, [lab], family)
