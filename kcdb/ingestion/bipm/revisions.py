"""One of the BIPM's XML files as revisions: of its own comparison, and of each linked one.

Every release goes into the release tables. ``analysis_inputs`` turns one of them into what the
analysis reads, so no view can mix two releases or count a superseded one.
"""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from kcdb.formats.files import read_bytes
from kcdb.formats.text.xml import Node, text_at
from kcdb.ingestion.bipm import doubts as bipm_doubts
from kcdb.ingestion.bipm.document import Document, Doubt, Linked, Named, Release
from kcdb.ingestion.bipm.elements import BECQUEREL, Real
from kcdb.record.writing import Revision, sha256
from kcdb.vocabulary.names import name_key, parse_identifier
from kcdb.vocabulary.units.dsi import decimal
from kcdb.vocabulary.units.parsing import Unit

_LAST_DIGITS = (
    "looks like the last digits of the value, as in 9.920(3), not like a number in its unit"
)
_PERCENT = "looks like a percentage: it equals the relative components added in quadrature"
_MAYBE_PERCENT = "has more decimals than the value, and may be a percentage"

# These have columns of their own.
_OWN_COLUMNS = ("laboratory", "year", "inKCRV", "doeValid", "sirResult", "fromLinkedComparison")

# The digest holds this name and not the file's own, so that a renamed file is no new revision.
_FILE = "comparison.xml"
_QUANTITY = "equivalent activity"
_METHOD = {
    "reference_method": "published",
    "relative_to": "auto",
    "scatter": False,
    "seed": 1,
    "same_lab_correlation": 0.0,
    "doe_inside": "correlated",
    "doe_outside": "independent",
    "between_lab": False,
    "leave_one_out": False,
    "overall_correlation": 1.0,
}


class _Detail(NamedTuple):
    """One fact of a submission's solutions or measurements, kept as text with any doubt."""

    name: str
    value_text: str
    u_text: str | None
    unit_text: str | None
    doubt: str | None
    source_row: int


def _doubt(real: Real, parent: Node) -> str | None:
    value, u = decimal(real.value_text), decimal(real.u_text)
    if value is None or u is None:
        return None
    parts = [decimal(text_at(parent, f"relStdUncertType{kind}")) or 0 for kind in "AB"]
    if any(parts) and math.isclose(math.hypot(*parts), u, rel_tol=0.05):
        return _PERCENT
    value_place, u_place = (int(number.as_tuple().exponent) for number in (value, u))
    if value_place < 0 == u_place:
        return _LAST_DIGITS
    return _MAYBE_PERCENT if parent.tag == "activity" and u_place < value_place else None


def _details(parent: Node, path: str = "") -> Iterator[_Detail]:
    """Yield every text and number under a submission."""
    counts, seen = Counter(node.tag for node in parent), Counter[str]()
    for node in parent:
        seen[node.tag] += 1
        name = path + node.tag + (f"[{seen[node.tag]}]" if counts[node.tag] > 1 else "")
        if node.tag in _OWN_COLUMNS:
            continue
        if node.findall("value"):
            real = Real.read(node)
            doubt = _doubt(real, parent)
            yield _Detail(
                name, real.value_text or "", real.u_text, real.unit_text, doubt, node.sourceline
            )
        elif len(node):
            # The submission's own children only wrap lists.
            yield from _details(node, "" if parent.tag == "submission" else f"{name}/")
        elif node.text:
            yield _Detail(name, node.text, None, None, None, node.sourceline)


def _lab(named: Named | None) -> dict[str, Any]:
    return {"lab_id": named and named.lab, "lab_as_printed": named and named.printed}


class BipmFile:
    def __init__(self, path: Path) -> None:
        self.path, self.files = path, {_FILE: read_bytes(path)}
        self.document = Document(self.files[_FILE], str(path))
        bipm_doubts.check(self.document)
        self.identifiers = [self.document.identifier, *self.document.linked]

    @cached_property
    def _unit(self) -> Unit:
        """The unit of the latest sound reference value, or else of any sound number."""
        releases = self.document.releases[::-1]
        reals = [release.reference for release in releases]
        reals += [degree.real for release in releases for degree in release.degrees]
        reals += [
            real for submission in self.document.submissions for _, real in submission.results
        ]
        return next((r.unit for r in reals if r and r.unit and not r.doubt), BECQUEREL)

    def _number(self, real: Real) -> dict[str, Any]:
        unread: dict[str, float | None] = dict.fromkeys(("value", "u", "value_step", "u_step"))
        k = decimal(real.k_text)
        unread["k"] = float(k) if k and k > 0 else None
        return {
            **(unread if real.doubt else real.numbers(self._unit)),
            "value_text": real.value_text,
            "u_text": real.u_text,
            "unit_text": real.unit_text,
            "doubt": real.doubt,
            "source_row": real.line,
        }

    def revision(self, identifier: str) -> Revision:
        """Return a comparison's revision. One that the file does not name has no DoEs in it."""
        document = self.document
        revision = self._outline(identifier)
        labs, doubts = [], list(document.doubts)
        for release in document.releases:
            labs += self._add_degrees(revision, release, identifier)
        if identifier == document.identifier:
            self._add_releases(revision)
            doubts += self._add_submissions(revision)
            labs += [submission.lab for submission in document.submissions]
        else:
            self._add_link(revision)
        document.labs.add_to(revision, labs)
        for number, doubt in enumerate(sorted(doubts, key=lambda doubt: doubt.source_row), 1):
            row = doubt._asdict()
            if (row.pop("comparison") or document.identifier) == identifier:
                revision.add("release_doubt", doubt_id=number, **row)
        return revision

    def _outline(self, identifier: str) -> Revision:
        document, unit = self.document, self._unit
        nuclide = parse_identifier(document.identifier).suffix
        head = {
            "key": name_key(identifier),
            "identifier": identifier,
            "title": f"Activity of {nuclide}" if nuclide else None,
            "quantity": _QUANTITY,
            "unit": unit.text,
            "unit_factor": unit.factor,
            "unit_dimension": unit.dimension,
        }
        revision = Revision(str(self.path), head, self.files)
        latest = document.releases[-1] if document.releases else None
        revision.add(
            "source",
            source_id=1,
            file=self.path.name,
            sha256=sha256(self.files[_FILE]),
            label=f"release {latest.year}" if latest else "XML",
            citation=latest and latest.doi,
        )
        revision.add("artefact", artefact="", is_overall=False, stability_from_repeats=False)
        revision.add("point", point_id=1, artefact="", point="", point_key="")
        revision.add("method", **_METHOD)
        linked = document.linked.get(identifier, Linked(identifier))
        general = document.root.findall("generalInformation")[0]
        own = identifier == document.identifier
        revision.add(
            "release_series",
            series=document.identifier,
            latest_release=latest.year if latest else 0,
            pilot=text_at(general, "pilot/acronym") if own else None,
            year=linked.year,
            doi=linked.doi,
            service_category=text_at(general, "serviceCategoryID"),
        )
        return revision

    def _add_link(self, revision: Revision) -> None:
        target = self.document.identifier
        revision.add(
            "link",
            target=target,
            target_key=name_key(target),
            link_method="published",
            weights="equal",
            terms="absolute",
            adds_uncertainty=False,
        )
        revision.add("link_point", point_id=1, target_point="", target_point_key="", is_stated=True)

    def _add_degrees(self, revision: Revision, release: Release, name: str) -> list[Named | None]:
        degrees = [degree for degree in release.degrees if degree.comparison == name]
        labs = [degree.lab and degree.lab.lab for degree in degrees]
        counts, seen = Counter(labs), Counter[object]()
        for entry_id, (degree, lab) in enumerate(zip(degrees, labs, strict=True), 1):
            seen[lab] += 1
            run = str(seen[lab]) if counts[lab] > 1 else ""
            entry = {"entry_id": entry_id, "run": run, **_lab(degree.lab)}
            number = self._number(degree.real)
            revision.add("release_doe", release_id=release.release_id, **entry, **number)
        return [degree.lab for degree in degrees]

    def _add_releases(self, revision: Revision) -> None:
        for release in self.document.releases:
            real = release.reference or Real(release.line, doubt="the release has none")
            number = self._number(real)
            revision.add(
                "release",
                release_id=release.release_id,
                year=release.year,
                doi=release.doi,
                **number,
            )

    def _add_submissions(self, revision: Revision) -> list[Doubt]:
        """Add the submissions, and return one doubt for each kind among their details."""
        doubtful: dict[str, list[int]] = {}
        for number, submission in enumerate(self.document.submissions, 1):
            revision.add(
                "submission",
                submission_id=number,
                **_lab(submission.lab),
                year=submission.year,
                in_reference=submission.in_reference,
                has_doe=submission.has_doe,
                linked_comparison=submission.linked_comparison,
                source_row=submission.node.sourceline,
            )
            for result_id, (node, real) in enumerate(submission.results, 1):
                solutions, methods = (
                    ", ".join(dict.fromkeys(part.text for part in node.findall(path))) or None
                    for path in ("solutions/solutionID", "methods/method")
                )
                revision.add(
                    "submission_result",
                    submission_id=number,
                    result_id=result_id,
                    solutions=solutions,
                    methods=methods,
                    **self._number(real),
                )
            for detail_id, detail in enumerate(_details(submission.node), 1):
                row = {"submission_id": number, "detail_id": detail_id, **detail._asdict()}
                revision.add("submission_detail", **row)
                if detail.doubt:
                    doubtful.setdefault(detail.doubt, []).append(detail.source_row)
        return [
            Doubt(
                "detail",
                f"In {len(lines)} of the submissions' details, the uncertainty {why}. "
                "They are kept as text, and nothing is computed from them.",
                lines[0],
            )
            for why, lines in doubtful.items()
        ]
