"""A report's budgets, repeated results, pressure distortion and plain facts."""

import polars as pl

from kcdb import notes
from kcdb.answers.lookup import find_comparison, find_lab, nearest, points_of
from kcdb.errors import NotFoundError, suggest
from kcdb.lake.snapshot import Snapshot
from kcdb.vocabulary.names import name_key

# Each view's order, and what a comparison lacks if it has no rows there.
_BUDGET = "no uncertainty budgets. A recipe gives them under [[budgets]]"
_REPEATS = "no lab that measured a point more than once"
_VIEWS = {
    "budgets": ("point_id, entry_id", _BUDGET),
    "budget_components": ("point_id, entry_id, component_id", _BUDGET),
    "stability": ("point_id, lab", _REPEATS),
    "repeats": ("point_id, lab, number", _REPEATS),
    "distortion": ("artefact, entry_id", "no effective areas at two or more pressures"),
    "attributes": ("attribute_id", "no attributes. A recipe gives them under [[attributes]]"),
}


def of_lab(snapshot: Snapshot, rows: pl.DataFrame, lab: str | None) -> pl.DataFrame:
    """Keep one lab's rows. A participant without a result is known by its printed name alone."""
    if lab is None or rows.is_empty():
        return rows
    known = rows["lab"].drop_nulls().unique(maintain_order=True).to_list()
    printed = [name for name in known if name_key(name) == name_key(lab)]
    current = printed[0] if printed else find_lab(snapshot, lab)
    if current not in known:
        raise NotFoundError(
            "lab-has-no-row",
            "{lab} has no such row there. These labs have: {labs}.",
            lab=current,
            labs=known,
        )
    return rows.filter(lab=current)


def listed(
    snapshot: Snapshot,
    view: str,
    comparison: str,
    artefact: str | None = None,
    at: str | None = None,
    lab: str | None = None,
) -> pl.DataFrame:
    name = find_comparison(snapshot, comparison)["comparison"]
    order, lack = _VIEWS[view]
    rows = snapshot.select(f"FROM {view} WHERE comparison = $name ORDER BY {order}", {"name": name})
    if artefact is not None or at is not None:
        points = nearest(points_of(snapshot, name, artefact), at, name)
        on = "point_id" if "point_id" in rows.columns else "artefact"
        rows = rows.join(points, on=on, how="semi", maintain_order="left")
    if rows.is_empty():
        notes.note(
            "no-such-content",
            "{name} has {lack}.",
            name=f"There, {name}" if artefact or at else name,
            lack=lack,
        )
    return of_lab(snapshot, rows, lab)


def attributes(
    snapshot: Snapshot, comparison: str, lab: str | None, topic: str | None
) -> pl.DataFrame:
    rows = listed(snapshot, "attributes", comparison)
    if topic is not None and rows.height:
        known = rows["topic"].unique(maintain_order=True).to_list()
        meant = [name for name in known if name_key(name) == name_key(topic)]
        if not meant:
            hint = suggest(topic, known) or f" The topics are {', '.join(known)}."
            raise NotFoundError(
                "no-such-topic",
                "{name} has no topic {topic!r}.{hint}",
                name=rows["comparison"][0],
                topic=topic,
                hint=hint,
            )
        rows = rows.filter(pl.col("topic").is_in(meant))
    return of_lab(snapshot, rows, lab)
