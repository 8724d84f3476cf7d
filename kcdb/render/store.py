"""What plots and reports ask of a store.

``kcdb.Store`` calls them and hands itself in, so they cannot import it. They name this protocol
in its place, and the type checker holds the two together.

They get their numbers from it, so every front end shows the same.
"""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Protocol

import polars as pl


class Store(Protocol):
    """The methods of ``kcdb.Store`` that are used here, with the arguments that are used."""

    def pinned(self) -> AbstractContextManager["Store"]: ...

    def status(self) -> Any: ...

    def equivalence(
        self,
        a: str,
        b: str,
        *,
        family: str | None = ...,
        basis: str = ...,
        coverage: float | None = ...,
        release: int | None = ...,
    ) -> pl.DataFrame: ...

    def doe(
        self,
        comparison: str,
        *,
        artefact: str | None = ...,
        at: str | None = ...,
        lab: str | None = ...,
        basis: str | None = ...,
        coverage: float | None = ...,
        release: int | None = ...,
    ) -> pl.DataFrame: ...

    def matrix(
        self,
        comparison: str,
        *,
        artefact: str | None = ...,
        at: str | None = ...,
        basis: str = ...,
        coverage: float | None = ...,
        release: int | None = ...,
    ) -> pl.DataFrame: ...

    def history(self, lab: str, *, family: str | None = ...) -> pl.DataFrame: ...

    def comparisons(self) -> pl.DataFrame: ...

    def review(
        self,
        lab: str | None = ...,
        *,
        country: str | None = ...,
        claims: Path | str | None = ...,
        table: str | None = ...,
        code: str | None = ...,
        rule: str = ...,
        use: str | None = ...,
        ignore: str | None = ...,
        detail: bool = ...,
    ) -> pl.DataFrame: ...

    def labs(self) -> pl.DataFrame: ...

    def results(
        self,
        comparison: str,
        *,
        artefact: str | None = ...,
        at: str | None = ...,
        release: int | None = ...,
    ) -> pl.DataFrame: ...

    def reference(
        self,
        comparison: str,
        *,
        artefact: str | None = ...,
        at: str | None = ...,
        release: int | None = ...,
    ) -> pl.DataFrame: ...

    def methods(self, comparison: str, *, release: int | None = ...) -> pl.DataFrame: ...

    def points(
        self,
        comparison: str,
        *,
        artefact: str | None = ...,
        at: str | None = ...,
        linked: bool = ...,
        release: int | None = ...,
    ) -> pl.DataFrame: ...

    def sources(self, comparison: str) -> pl.DataFrame: ...

    def audit_summary(self, comparison: str) -> tuple[pl.DataFrame, pl.DataFrame]: ...

    def budget(
        self,
        comparison: str,
        *,
        artefact: str | None = ...,
        at: str | None = ...,
        lab: str | None = ...,
        detail: bool = ...,
    ) -> pl.DataFrame: ...

    def stability(
        self,
        comparison: str,
        *,
        artefact: str | None = ...,
        at: str | None = ...,
        detail: bool = ...,
    ) -> pl.DataFrame: ...
