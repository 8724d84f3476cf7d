"""The labs of one XML file, told apart by acronym and ROR id."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from kcdb.ingestion.bipm.elements import Node, text_at
from kcdb.record.writing import Revision
from kcdb.vocabulary.labs import Lab
from kcdb.vocabulary.names import name_key


class Named(NamedTuple):
    lab: Lab
    printed: str


def _ror(node: Node) -> str:
    return (text_at(node, "ror") or "").rstrip("/").rpartition("/")[2].lower()


def _past(node: Node) -> list[str]:
    return [
        name.strip() for name in (text_at(node, "pastAcronyms") or "").split(",") if name.strip()
    ]


class Labs:
    """A past acronym renames no lab of another source.

    The files give no countries, and an acronym that one lab gave up may be another's today.
    """

    def __init__(self, root: Node) -> None:
        nodes = [one for one in root.iter() if one.tag == "laboratory" and text_at(one, "acronym")]
        self._rors: dict[str, set[str]] = defaultdict(set)
        self._heirs: dict[tuple[str, str], str] = {}
        for node in nodes:
            acronym = text_at(node, "acronym") or ""
            if ror := _ror(node):
                self._rors[name_key(acronym)].add(ror)
                self._heirs |= {(name_key(name), ror): acronym for name in _past(node)}
        self._spelling: dict[Lab, str] = {}
        self._identities: dict[Lab, set[tuple[str, str]]] = defaultdict(set)
        for node in nodes:
            name = self._name(node)
            lab = Lab(name_key(name))
            self._spelling.setdefault(lab, name)
            self._identities[lab] |= {("former", past) for past in _past(node)}
            if ror := _ror(node):
                self._identities[lab].add(("ror", f"https://ror.org/{ror}"))

    def __len__(self) -> int:
        return len(self._spelling)

    def _name(self, node: Node) -> str:
        acronym, ror = text_at(node, "acronym") or "", _ror(node)
        name = self._heirs.get((name_key(acronym), ror), acronym)
        return f"{name} ({ror})" if ror and len(self._rors[name_key(name)]) > 1 else name

    def of(self, parent: Node) -> Named | None:
        for node in parent.findall("laboratory"):
            if acronym := text_at(node, "acronym"):
                return Named(Lab(name_key(self._name(node))), acronym)
        return None

    def add_to(self, revision: Revision, labs: Iterable[Named | None]) -> None:
        for lab in sorted({named.lab for named in labs if named}):
            revision.add("lab_name", lab_id=lab, name=self._spelling[lab], kind="printed")
            for kind, name in sorted(self._identities[lab]):
                revision.add("lab_identity", lab_id=lab, kind=kind, name=name)
