"""One comparison's degrees of equivalence."""

from typing import Any

import polars as pl

from kcdb import notes
from kcdb.answers import cautions, degree_rows, joint
from kcdb.answers.lookup import check_options, find_comparison, find_lab, points_of, rows_named
from kcdb.answers.served_points import choose_points, is_pooled, method_of, usual_basis
from kcdb.equivalence import collected
from kcdb.equivalence.degrees import COLUMNS, degrees, has_doe
from kcdb.errors import NotFoundError
from kcdb.lake.snapshot import Snapshot

_MORE_COLUMNS = {"published": ("printed_basis",), "joint": ("chi2", "dof", "p_value")}


def chosen_rows(
    snapshot: Snapshot,
    member: dict[str, Any],
    artefact: str | None,
    at: str | None,
    lab: str | None,
    basis: str,
) -> pl.DataFrame:
    """Return the rows whose DoEs were asked for."""
    name = member["comparison"]
    rows = degree_rows.of_comparison(snapshot, name, member["family"], basis).filter(has_doe(basis))
    if basis == "published":
        _note_unlinked(member, rows)
    if artefact is not None and is_pooled(snapshot, name):
        # The overall point stands for all pooled artefacts.
        wholes = rows_named(snapshot, "artefact", name).filter("is_overall")["artefact"]
        is_whole = points_of(snapshot, name, artefact)["artefact"][0] in wholes
        if is_whole and wholes[0] not in rows["artefact"]:
            artefact = None
    points = choose_points(snapshot, member, rows, basis, artefact, at)
    if basis == "joint":
        rows = joint.at_points(snapshot, name, points).filter(has_doe(basis), comparison=name)
        rows = rows.sort("point_id", "entry_id")
    if at is not None or artefact is not None:
        rows = rows.filter(pl.col("point_id").is_in(points["point_id"].to_list()))
    if lab is None:
        return rows
    current = find_lab(snapshot, lab)
    if current not in rows["lab"]:
        raise NotFoundError(
            "lab-without-doe",
            "{lab} has no DoE in {comparison}{where}. These labs have: {labs}.",
            lab=current,
            comparison=name,
            where=" there" if at or artefact else "",
            labs=list(dict.fromkeys(rows["lab"])),
        )
    return rows.filter(lab=current)


def doe(
    snapshot: Snapshot,
    comparison: str,
    artefact: str | None = None,
    at: str | None = None,
    lab: str | None = None,
    basis: str | None = None,
    coverage: float | None = None,
) -> pl.DataFrame:
    member = find_comparison(snapshot, comparison)
    if basis is None and member["waits_for"]:
        notes.warn(
            "link-waits",
            "{comparison} waits for {target}, so it has no linked DoEs yet.",
            comparison=member["comparison"],
            target=member["waits_for"],
        )
    basis = basis or usual_basis(snapshot, member)
    check_options(basis, coverage)
    rows = chosen_rows(snapshot, member, artefact, at, lab, basis)
    if coverage is not None:
        from kcdb.answers.coverage import of_degrees

        rows = of_degrees(snapshot, rows, basis, coverage)
    built = degrees(rows.lazy(), basis, None if coverage is None else pl.col("k"))
    if basis == "published":
        built = built.with_columns(**_as_printed())
    answer = collected(built.select(*COLUMNS, *_MORE_COLUMNS.get(basis, ())))
    if basis == "joint":
        joint.warn_of_ignored_dof(snapshot, set(rows["family"]), coverage)
    elif basis != "published":
        _caution(snapshot, member, rows, answer, basis)
    return answer


def _as_printed() -> dict[str, pl.Expr]:
    """Keep both of a number that was printed in the unit and in ppm."""
    printed = {name: pl.col(f"printed_{name}") for name in ("d", "u", "d_ppm")}
    printed |= {f"expanded_{u}": pl.col("k") * pl.col(f"printed_{u}") for u in ("u", "u_ppm")}
    return {name: pl.coalesce(value, name) for name, value in printed.items()}


def _note_unlinked(member: dict[str, Any], printed: pl.DataFrame) -> None:
    labs = printed.filter(printed_basis="own")["lab"].unique(maintain_order=True).to_list()
    if labs and (member["parent"] or member["waits_for"]):
        notes.note(
            "printed-does-not-linked",
            "The printed DoEs of {labs} are against the reference value of {comparison} itself, "
            "and are not linked.",
            labs=labs,
            comparison=member["comparison"],
        )


def _caution(
    snapshot: Snapshot, member: dict[str, Any], rows: pl.DataFrame, answer: pl.DataFrame, basis: str
) -> None:
    name = member["comparison"]
    rests_on = member["chain"].split(" -> ") if basis == "linked" else [name]
    # A link that fits the results gives the own DoEs too.
    if basis == "linked" or rows["slot"].count():
        places = set(rows["root_point_id", "root_point"].iter_rows())
        cautions.check_links(snapshot, ((rests_on, number, label) for number, label in places))
    cautions.note_propagation(snapshot, answer, rests_on)
    cautions.check_measurand(snapshot, name, answer["point_id"])
    is_conventional = answer["u"].ne_missing(rows[f"{basis}_propagated_u"])
    is_left_out = (rows["pair_common_u"] > 0) & is_conventional
    if is_left_out.any() and method_of(snapshot, name)["stability_in"] is None:
        notes.warn(
            "stability-left-out",
            "the U of these DoEs leaves out the stability that the recipe of {comparison} states. "
            'Only pairs and the propagated U hold it. Under [reference], stability_in = "results" '
            'adds it to each result, and stability_in = "pairs" confirms that it is left out.',
            comparison=name,
        )
    cautions.warn_if_verdicts_differ(answer, "lab")
