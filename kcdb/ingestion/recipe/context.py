"""What the sections of one recipe share while it is read: its labs, points and sources."""

from kcdb.errors import InputError, suggest
from kcdb.ingestion.recipe.sources import Sources
from kcdb.messages import Message
from kcdb.record.writing import Revision
from kcdb.tables.cells import placed
from kcdb.tables.labs import Entry, Roster
from kcdb.tables.reader.results import Place
from kcdb.vocabulary.names import name_key
from kcdb.vocabulary.points import Point, parse_point
from kcdb.vocabulary.units.parsing import parse_unit


class Context:
    def __init__(self, sources: Sources) -> None:
        self.sources, self.recipe = sources, sources.recipe
        recipe, self.origin = self.recipe, str(sources.path)
        try:
            self.unit = parse_unit(recipe.unit)
        except InputError as error:
            raise self.error("unit", error) from None
        self.roster = Roster(recipe.labs, self.origin)
        self.points: dict[Place, Point] = {}
        self.point_ids: dict[Place, int] = {}
        self.entry_ids: dict[Entry, int] = {}
        head = {
            "key": name_key(recipe.identifier),
            "identifier": recipe.identifier,
            "title": recipe.title,
            "quantity": recipe.quantity,
            "unit": self.unit.text,
            "unit_factor": self.unit.factor,
            "unit_dimension": self.unit.dimension,
        }
        self.revision = Revision(self.origin, head, sources.files)

    def error(self, key: str, why: str | InputError) -> InputError:
        return placed(why, f"{self.origin}: {key}")

    def check_artefact(self, name: str, key: str) -> None:
        known = sorted({artefact for artefact, _ in self.point_ids})
        if name not in known:
            why = Message(
                "artefact-has-no-result",
                "no result is for the artefact {name!r}.{hint}",
                name=name,
                hint=suggest(name, known) or " Name it in its table, as artefact = ...",
            )
            raise self.error(key, why)

    def point_key(self, text: str, key: str) -> str:
        """Return the key of a point that an option names."""
        found = parse_point(text).key
        if all(found != known for _, known in self.point_ids):
            why = Message(
                "point-has-no-result",
                "no result is at {point!r}. The points are {points}.",
                point=text,
                points=list(dict.fromkeys(self.points[place].label for place in self.point_ids)),
            )
            raise self.error(key, why)
        return found
