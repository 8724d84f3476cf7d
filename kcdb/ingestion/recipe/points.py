"""The artefacts and points of a recipe, as rows of the record."""

from collections.abc import Collection

from kcdb.ingestion.recipe.context import Context
from kcdb.messages import Message
from kcdb.tables.reader.results import Place

_POOLED = "overall"


def _overall(
    context: Context, places: Collection[Place], artefacts: list[str]
) -> tuple[str, list[str], set[str]]:
    """Return the overall artefact's name, its parts and its points' keys. Without one, no parts."""
    recipe, overall = context.recipe, context.recipe.overall
    if not overall:
        pooled = recipe.is_pooled and len(artefacts) > 1
        if pooled and _POOLED in artefacts:
            why = Message(
                "artefact-called-overall",
                'the name "overall" is kept for all artefacts together. Use another.',
            )
            raise context.error("artefact", why)
        return _POOLED, artefacts.copy() if pooled else [], {key for _, key in places}
    keys = set.intersection(
        *({key for a, key in places if a == part} for part in overall.artefacts)
    )
    if not keys or len(set(overall.artefacts)) < 2 or overall.name in artefacts:
        why = Message(
            "overall-needs-artefacts",
            "name two or more of the artefacts ({artefacts}) that share a point, and give the"
            " overall DoE a name of its own.",
            artefacts=artefacts,
        )
        raise context.error("overall", why)
    return overall.name, overall.artefacts, keys


def add_points(context: Context, measured: Collection[Place]) -> None:
    """Add the places that have results, and those of the overall DoE, and give each its id."""
    recipe, points, places = context.recipe, context.points, set(measured)
    artefacts = list(dict.fromkeys(artefact for artefact, _ in measured))
    name, parts, keys = _overall(context, measured, artefacts)
    if parts:
        artefacts.append(name)
        for key in keys:
            points[name, key] = next(points[part, key] for part in parts if (part, key) in places)
        places |= {(name, key) for key in keys}
    for artefact in artefacts:
        stated = recipe.artefacts.get(artefact)
        context.revision.add(
            "artefact",
            artefact=artefact,
            part_of=name if artefact in parts else None,
            is_overall=bool(parts) and artefact == name,
            stability_from_repeats=bool(stated and stated.stability == "repeats"),
        )

    def order(place: Place) -> tuple[int, float, str]:
        return artefacts.index(place[0]), points[place].si or 0.0, place[1]

    context.point_ids = {place: n for n, place in enumerate(sorted(places, key=order), 1)}
    names = ("point", "point_key", "point_value", "point_unit", "point_si", "point_dimension")
    described = zip(*(points[place] for place in context.point_ids), strict=True)
    context.revision.extend(
        "point",
        {
            "point_id": context.point_ids.values(),
            "artefact": [artefact for artefact, _ in context.point_ids],
            **dict(zip(names, described, strict=True)),
        },
    )
