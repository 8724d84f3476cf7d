"""The degrees of equivalence between two labs, and what a reader of any pairs must know."""

from itertools import chain
from typing import NamedTuple

import polars as pl

from kcdb import notes
from kcdb.answers import cautions, degree_rows, joint, printed_pairs
from kcdb.answers.lookup import (
    Wanted,
    check_options,
    find_comparison,
    find_lab,
    first_few,
    note_points,
    warn_of_state,
)
from kcdb.equivalence import collected, loadings
from kcdb.equivalence.intervals import usual_k
from kcdb.equivalence.pairs import COLUMNS, IS_WITHIN, POINT, PRINTED, meetings, pairs, place
from kcdb.errors import InputError
from kcdb.lake.snapshot import Snapshot
from kcdb.messages import Message


class Route(NamedTuple):
    """The way between two comparisons of a family."""

    path: str
    linked: list[str]  # the comparisons whose links it takes
    top: str  # where the two ways to the root meet

    @classmethod
    def between(cls, chain_a: str, chain_b: str) -> "Route":
        """Return the route between two comparisons, given the chain from each to the root.

        >>> Route.between("C -> B -> A", "D -> B -> A")
        Route(path='C -> B <- D', linked=['C', 'D'], top='B')
        """
        up, down = chain_a.split(" -> "), chain_b.split(" -> ")
        common = len(set(up) & set(down))
        up, top, down = up[:-common], up[-common], down[:-common]
        return cls(" <- ".join([" -> ".join([*up, top]), *reversed(down)]), up + down, top)


class Met(NamedTuple):
    """Meetings of rows with loadings, and the errors of their points."""

    rows: pl.DataFrame
    point_errors: pl.DataFrame


def build(snapshot: Snapshot, met: Met, basis: str, coverage: float | None) -> pl.DataFrame:
    """Return the pair of each meeting, and say what bears on them."""
    rows, point_errors = met
    rows = rows.hstack(loadings.variances(rows, point_errors))
    rows = rows.with_columns(k=usual_k(pl.col("pair_d_imag_a")))
    if coverage is not None:
        from kcdb.answers.coverage import of_pairs

        rows = of_pairs(snapshot, rows, coverage)
    chains = list(rows["chain_a", "chain_b"].iter_rows())
    routes = {ends: Route.between(*ends) for ends in set(chains)}
    paths = pl.Series("path", [routes[ends].path for ends in chains], pl.String)
    has_printed = basis == "published"
    rows = printed_pairs.beside(snapshot, rows) if has_printed else rows
    built = pairs(
        rows.with_columns(paths).lazy(), pl.col("k"), has_variances=True, has_printed=has_printed
    )
    answer = collected(built.with_columns(basis=pl.lit(basis)).select(COLUMNS))
    cautions.warn_of_unsigned(snapshot, rows)
    if basis == "joint":
        joint.warn_of_ignored_dof(snapshot, set(answer["family"]), coverage)
    elif has_printed:
        if (answer["rule"] != PRINTED).any():
            notes.note(
                "pair-not-printed",
                "Where no report prints a pair, it is the difference of two printed DoEs, with "
                "their uncertainties in quadrature.",
            )
    else:
        places = set(zip(chains, rows["root_point_id_a"], rows["root_point_a"], strict=True))
        cautions.check_links(
            snapshot, ((routes[ends].linked, number, label) for ends, number, label in places)
        )
        involved = chain.from_iterable((*route.linked, route.top) for route in routes.values())
        cautions.note_propagation(snapshot, answer, involved)
        cautions.warn_of_untied_loops(rows)
        cautions.warn_if_verdicts_differ(answer, "lab_a", "lab_b")
    return answer


def _near(rows: pl.DataFrame, wanted: Wanted | None) -> pl.DataFrame:
    """Add ``distance`` from a point: that of a row's own point, or of the root's if it is nearer.

    A row that is out of reach stays if it can meet one that is in reach.
    """
    if wanted is None:
        return rows.with_columns(distance=0.0)
    distance = pl.min_horizontal(
        wanted.distance(rows), wanted.distance(rows, "root_point", "root_si")
    )
    is_near = pl.col("distance").is_not_null().any().over("family", place())
    return collected(rows.lazy().with_columns(distance=distance).filter(is_near))


def _chosen(rows: pl.DataFrame, labs: list[str], basis: str) -> pl.DataFrame:
    """Return two labs' meetings in order. Of each family, only the nearest place counts."""
    met = meetings(*(rows.lazy().filter(lab=lab) for lab in labs))
    met = met.with_columns(distance=pl.min_horizontal("distance_a", "distance_b"))
    met = met.filter(pl.col("distance").is_not_null())
    if basis == "own":
        met = met.filter(IS_WITHIN, pl.col("own_d_a").is_not_null())
    # The overall point of pooled artefacts is for the labs that share none of them.
    shares_artefact = (IS_WITHIN & pl.col("has_doe_a")).any().over("comparison_a", "point_a")
    met = met.filter(~IS_WITHIN | pl.col("has_doe_a") | ~shares_artefact)
    unlinked = pl.when(pl.col("root_point_id_a").is_null()).then("comparison_a")
    least = pl.col("distance").min()
    met = met.filter(least.over("family_a", "place_a", unlinked) == least.over("family_a"))
    met = met.sort(
        "family_a",
        pl.coalesce("root_si_a", "point_si_a"),
        "place_a",
        ~IS_WITHIN,
        pl.col("comparison_a") != pl.col("family_a"),
        "comparison_a",
        "comparison_b",
        "point_id_a",
        "entry_id_a",
        "entry_id_b",
        "point_id_b",
        nulls_last=True,
    )
    return collected(met)


def _labels(met: pl.DataFrame) -> list[str]:
    return met.select(POINT).to_series().unique(maintain_order=True).to_list()


def meetings_of(
    snapshot: Snapshot, labs: list[str], family: str | None, at: str | None, basis: str
) -> Met:
    """Return the meetings of two labs, in one family or in all."""
    wanted = None if at is None else Wanted.at(at)
    stored = degree_rows.of_labs(snapshot, labs, basis)
    if family:
        stored = stored.filter(family=family)
    if basis == "joint":
        stored = stored.drop_nulls("root_point_id")
    tables = snapshot.flat_errors(_near(stored, wanted))
    met = _chosen(tables["degree"], labs, basis)
    if basis == "joint" and met.height:
        # The linked pairs tell which points are wanted, and only those are fitted.
        places = met.select(family="family_a", root_point_id="root_point_id_a")
        tables = snapshot.flat_errors(_near(joint.fit(snapshot, places, labs), wanted))
        met = _chosen(tables["degree"], labs, basis)
    if met.is_empty():
        anywhere = _labels(_chosen(_near(stored, None), labs, basis))
        if wanted and anywhere:
            raise wanted.missed(f"{labs[0]} and {labs[1]} share", anywhere)
        notes.warn(_why_no_pair(snapshot, labs, family, basis))
    elif wanted:
        note_points(_labels(met), wanted=wanted)
    warn_of_state(snapshot, met["comparison_a"], met["comparison_b"])
    return Met(met, tables["point_error"])


def equivalence(
    snapshot: Snapshot,
    lab_a: str,
    lab_b: str,
    family: str | None = None,
    at: str | None = None,
    basis: str = "linked",
    coverage: float | None = None,
) -> pl.DataFrame:
    check_options(basis, coverage)
    labs = two_labs(snapshot, lab_a, lab_b)
    root = find_comparison(snapshot, family)["family"] if family else None
    return build(snapshot, meetings_of(snapshot, labs, root, at, basis), basis, coverage)


def partners(snapshot: Snapshot, lab: str) -> pl.DataFrame:
    """Return the labs with which a lab has a pair, once for each family."""
    own = degree_rows.of_labs(snapshot, [find_lab(snapshot, lab)])
    families = snapshot.read("degree", pl.col("family").is_in(own["family"].unique().to_list()))
    met = meetings(own.lazy(), families.lazy())
    rows = met.group_by(lab="lab_a", other_lab="lab_b", family="family_a").agg(
        points=pl.col("place_a").n_unique().cast(pl.Int64)
    )
    return collected(rows.sort("family", pl.col("other_lab").str.to_lowercase()))


def two_labs(snapshot: Snapshot, lab_a: str, lab_b: str) -> list[str]:
    a, b = find_lab(snapshot, lab_a), find_lab(snapshot, lab_b)
    if a == b:
        raise InputError(
            "one-lab-twice",
            "{a} and {b} are one lab, {lab}. Name two different labs.",
            a=lab_a,
            b=lab_b,
            lab=a,
        )
    return [a, b]


def _why_no_pair(snapshot: Snapshot, labs: list[str], root: str | None, basis: str) -> Message:
    taken = snapshot.read("entry", pl.col("lab").is_in(labs), pl.col("has_doe"))
    taken = taken.join(snapshot.whole("member"), on="comparison")
    a, b = labs
    families = {lab: sorted(set(taken.filter(lab=lab)["family"])) for lab in labs}
    common = [name for name in families[a] if name in families[b] and root in (None, name)]
    waits = sorted(set(taken["waits_for"].drop_nulls()))
    waiting = f" A link waits for {', '.join(waits)}." if waits else ""
    shared = taken.filter(pl.col("family").is_in(common))
    if unsigned := cautions.why_magnitudes_form_no_pair(snapshot, shared["comparison"]):
        return unsigned
    if common:
        return Message(
            "no-common-point",
            "{a} and {b} are both in the family of {family}, but have {basis} DoEs at no common "
            "point, so there is no degree of equivalence between them.{waiting}",
            a=a,
            b=b,
            family=common[0],
            basis=basis,
            waiting=waiting,
        )
    where = "; ".join(
        f"{lab} is in {', '.join(first_few(names, 8))}" if names else f"{lab} has no DoE in any"
        for lab, names in families.items()
    )
    apart = "have no common family of linked comparisons"
    return Message(
        "no-common-family",
        "{a} and {b} {apart}, so there is no degree of equivalence between them. {where}.{waiting}",
        a=a,
        b=b,
        apart=f"are not both in the family of {root}" if root else apart,
        where=where,
        waiting=waiting,
    )
