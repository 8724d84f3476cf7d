"""What one of the BIPM's XML files says: its releases, DoEs, submissions and labs."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from kcdb.errors import InputError
from kcdb.formats import limits
from kcdb.formats.text.xml import Node, text_at
from kcdb.ingestion.bipm.elements import Real, parse_comparison
from kcdb.record.writing import Revision
from kcdb.vocabulary.labs import Lab
from kcdb.vocabulary.names import name_key

_YEAR = re.compile(r"([12][0-9]{3})(?:Z|[-+][0-9:]{5})?")
_DATED = re.compile(r"(.+?) ?\(([12][0-9]{3})\)")
_FLAGS = {"true": True, "1": True, "false": False, "0": False}


class Named(NamedTuple):
    """A lab, with its acronym as one element prints it."""

    lab: Lab
    printed: str


def _ror(node: Node) -> str:
    return (text_at(node, "ror") or "").rstrip("/").rpartition("/")[2].lower()


def _past_acronyms(node: Node) -> list[str]:
    return [
        name.strip() for name in (text_at(node, "pastAcronyms") or "").split(",") if name.strip()
    ]


class Labs:
    """The labs of one XML file, told apart by acronym and ROR id.

    A past acronym renames no lab of another source. The files give no countries, and an acronym
    that one lab gave up may be another's today.
    """

    def __init__(self, root: Node) -> None:
        nodes = [node for node in root.iter("laboratory") if text_at(node, "acronym")]
        self._rors: dict[str, set[str]] = defaultdict(set)
        self._heirs: dict[tuple[str, str], str] = {}
        for node in nodes:
            acronym = text_at(node, "acronym") or ""
            if ror := _ror(node):
                self._rors[name_key(acronym)].add(ror)
                self._heirs |= {(name_key(name), ror): acronym for name in _past_acronyms(node)}
        self._spelling: dict[Lab, str] = {}
        self._identities: dict[Lab, set[tuple[str, str]]] = defaultdict(set)
        for node in nodes:
            name = self._name(node)
            lab = Lab(name_key(name))
            self._spelling.setdefault(lab, name)
            self._identities[lab] |= {("former", past) for past in _past_acronyms(node)}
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


class Doubt(NamedTuple):
    about: str
    doubt: str
    source_row: int
    release_id: int | None = None
    lab_as_printed: str | None = None
    comparison: str | None = None  # a linked one, if it is not the file's own


class Linked(NamedTuple):
    identifier: str
    year: int | None = None
    doi: str | None = None


@dataclass
class Degree:
    comparison: str
    lab: Named | None
    real: Real


@dataclass
class Release:
    release_id: int
    year: int
    doi: str | None
    line: int
    reference: Real | None
    degrees: list[Degree] = field(default_factory=list)


@dataclass
class Submission:
    node: Node
    lab: Named | None
    year: int | None
    in_reference: bool | None
    has_doe: bool | None
    linked_comparison: str | None
    results: list[tuple[Node, Real]]

    def __str__(self) -> str:
        return f"{self.lab.printed if self.lab else 'an unnamed lab'} in {self.year or 'no year'}"


def _year(text: str | None) -> int | None:
    match = _YEAR.fullmatch(text or "")
    return int(match[1]) if match else None


class Document:
    def __init__(self, data: bytes, origin: str) -> None:
        self.origin, self.root = origin, parse_comparison(data, origin)
        self.doubts: list[Doubt] = []
        self.identifier = self._code(self.root, "generalInformation/comparisonCode")
        self.labs = Labs(self.root)
        limits.check(origin, len(self.labs), limits.LABS, "labs")
        self.linked: dict[str, Linked] = {}
        self._linked_names = self._name_links()
        nodes = sorted(self.root.findall("comparisonData/release"), key=self._release_year)
        self.releases = [self._release(number, node) for number, node in enumerate(nodes, 1)]
        self.submissions = list(
            map(self._submission, self.root.findall("comparisonMetadata/submission"))
        )

    def _code(self, node: Node, path: str) -> str:
        code = text_at(node, path)
        if not code or " -> " in code:
            raise InputError(
                "xml-no-identifier",
                "{file}, line {line}: <{element}> names no comparison. "
                "Give its identifier as {path}.",
                file=self.origin,
                line=node.sourceline,
                element=node.tag,
                path=path,
            )
        return code

    def _release_year(self, node: Node) -> int:
        year = _year(text_at(node, "year"))
        if year is None:
            raise InputError(
                "xml-no-year",
                "{file}, line {line}: this release has no year of four digits, so the latest "
                "release is not known. Give it a <year>.",
                file=self.origin,
                line=node.sourceline,
            )
        return year

    def _name_links(self) -> dict[Node, str]:
        """Return the identifier that each linkedComparison element means.

        The year that the files append is no part of the identifier. It stays only where it
        alone tells apart two comparisons with different reports.
        """
        groups: dict[str, list[tuple[Node, Linked]]] = defaultdict(list)
        for node in self.root.findall(
            "comparisonData/release/degreesOfEquivalence/linkedComparison"
        ):
            code = self._code(node, "comparisonCode")
            dated = _DATED.fullmatch(code)
            year = _year(text_at(node, "year")) or (int(dated[2]) if dated else None)
            linked = Linked(dated[1] if dated else code, year, text_at(node, "doi"))
            groups[name_key(linked.identifier)].append((node, linked))
        names = {}
        for key, group in groups.items():
            plain, years = group[0][1].identifier, sorted({linked.year or 0 for _, linked in group})
            reports = {linked.doi for _, linked in group}
            apart = len(years) > 1 and (len(reports) > 1 or None in reports)
            apart |= key == name_key(self.identifier)
            for node, linked in group:
                names[node] = name = f"{plain}({linked.year or 'linked'})" if apart else plain
                self.linked.setdefault(name, linked._replace(identifier=name))
            if len(years) > 1 and not apart:
                listed = " and ".join(map(str, years))
                text = f"{plain} is dated {listed}, with one report. It is taken as one comparison."
                self.doubts.append(Doubt("link", text, group[-1][0].sourceline, comparison=plain))
        return names

    def _release(self, number: int, node: Node) -> Release:
        reference = Real.activity(node, "kcrv") if node.findall("kcrv") else None
        release = Release(
            number, self._release_year(node), text_at(node, "doi"), node.sourceline, reference
        )
        for block in node.findall("degreesOfEquivalence"):
            links = block.findall("linkedComparison")
            if len(links) > 1:
                raise InputError(
                    "xml-two-links",
                    "{file}, line {line}: these DoEs name two linked comparisons. "
                    "Give each its own <degreesOfEquivalence>.",
                    file=self.origin,
                    line=links[1].sourceline,
                )
            comparison = self._linked_names[links[0]] if links else self.identifier
            for part in block.findall("degreeOfEquivalence"):
                degree = Degree(comparison, self.labs.of(part), Real.activity(part, "result"))
                if degree.lab is None:
                    degree.real.doubt = "it names no lab"
                release.degrees.append(degree)
        self._doubt_repeats(release)
        return release

    def _doubt_repeats(self, release: Release) -> None:
        """Add one doubt for each lab that has several DoEs in a comparison."""
        named = [(degree, degree.lab) for degree in release.degrees if degree.lab]
        counts = Counter((degree.comparison, name.lab) for degree, name in named)
        for degree, (lab, printed) in named:
            if counts.pop((degree.comparison, lab), 0) > 1:
                text = f"{printed} has several DoEs. They are kept as numbered runs."
                line, number = degree.real.line, release.release_id
                self.doubts.append(Doubt("doe", text, line, number, printed, degree.comparison))

    def _submission(self, node: Node) -> Submission:
        measured = node.findall("bipmMeasurements/bipmMeasurement")
        return Submission(
            node,
            self.labs.of(node),
            _year(text_at(node, "year")),
            _FLAGS.get((text_at(node, "inKCRV") or "").lower()),
            _FLAGS.get((text_at(node, "doeValid") or "").lower()),
            text_at(node, "bipmMeasurements/bipmMeasurement/fromLinkedComparison"),
            [
                (measurement, Real.activity(measurement, "equivalentActivity/sirResult"))
                for measurement in measured
            ],
        )
