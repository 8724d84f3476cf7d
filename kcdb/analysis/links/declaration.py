"""What a link method declares about itself. Other code asks these fields, never its name."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from kcdb.analysis.model.errors import ErrorModel
from kcdb.analysis.reference.values import Outcome
from kcdb.analysis.terms import Terms

Row = Mapping[str, Any]


@dataclass(frozen=True)
class Linking:
    """The points that one method is to link. Their targets are linked already."""

    steps: pl.DataFrame
    """A row for each point, with its options, ``factor`` and ``inherited_u``."""
    labs: pl.DataFrame
    """A row for each link lab at each point, with its DoE in the target in this one's unit.

    Its DoE here is ``own_d``, unless the link is to fit it. ``lab_term`` is the error here.
    """
    measured: pl.DataFrame
    """The results that have no DoEs yet."""
    model: ErrorModel
    terms: Terms


@dataclass(frozen=True)
class Linked:
    steps: pl.DataFrame
    """The steps, with the columns of ``link_step`` that the method has, and with these:

    ``move`` is added to each DoE, and ``added_u`` in quadrature to its u, unless ``is_propagated``
    puts the propagated u in its place. ``linked_term`` is the error that the linked DoEs share.
    """
    labs: pl.DataFrame
    """The link labs. With ``own_weight`` and ``target_weight``, a lab's shift has a u."""
    outcomes: Sequence[Outcome] = ()
    """The reference values and DoEs, if the link itself finds them."""


@dataclass(frozen=True, kw_only=True)
class LinkMethod:
    name: str
    sentence: str
    """How the link is made, for reports and ``explain``."""
    keys: frozenset[str] = frozenset()
    """The keys under [link] that it reads, besides those that match points and artefacts."""
    link: Callable[[Linking], Linked]
    needs_method: str | None = None
    """The only method for the reference values that it goes with."""
    fits_results: bool = False
    """Whether one fit gives the link and the DoEs, with one bias for each lab."""
    is_computed: bool = True
    """False where the DoEs are linked already. They need no link labs, and have no own DoE."""
    describe_options: Callable[[Row], list[str]] | None = None
    """From a row of the table ``link`` to sentences on what its ``keys`` chose."""
    describe_offset: Callable[[Row, Row, float], str] | None = None
    """From that row and one of ``link_step`` to how the offset came about, for ``explain``.

    Numbers are shown divided by the third argument. Without this, ``sentence`` is shown.
    """
