"""Check an XML file's numbers against one another. A doubtful one is set aside, never corrected."""

from collections import defaultdict
from collections.abc import Iterator
from statistics import fmean, median

from kcdb.ingestion.bipm.document import Document, Doubt, Release
from kcdb.ingestion.bipm.elements import BECQUEREL, Real
from kcdb.vocabulary.labs import Lab

# Results for one radionuclide agree within some per cent; a wrong prefix is a factor of 1000.
_OUT_OF_LINE = 8
# No uncertainty or deviation is this large a part of the activity, unless its scale is another.
_TOO_LARGE = 0.5


def _sound(real: Real | None) -> dict[str, float] | None:
    return real.numbers(BECQUEREL) if real and not real.doubt else None


def _usual(reals: list[Real]) -> float | None:
    values = [found["value"] for real in reals if (found := _sound(real))]
    return median(values) if values and median(values) > 0 else None


def _check_activity(real: Real, level: float | None, others: str) -> None:
    if not (found := _sound(real)):
        return
    if found["value"] <= 0:
        real.doubt = "it is not above zero"
    elif level and not 1 / _OUT_OF_LINE < found["value"] / level < _OUT_OF_LINE:
        ratio = max(found["value"] / level, level / found["value"])
        side = "smaller" if found["value"] < level else "larger"
        real.doubt = f"it is {float(f'{ratio:.2g}'):g} times {side} than {others}"
    elif found["u"] > _TOO_LARGE * found["value"]:
        real.doubt = f"its uncertainty, {real.u_text}, is too large to be in its unit"


def _check_release(release: Release, level: float | None) -> None:
    """Without submissions, nothing tells whether the DoEs or their reference value are wrong."""
    reference = _sound(release.reference)
    size = level or (reference and reference["value"])
    for degree in release.degrees:
        found = _sound(degree.real)
        if size and found and max(abs(found["value"]), found["u"]) > _TOO_LARGE * size:
            degree.real.doubt = "it or its uncertainty is over half of the activity itself"
            if release.reference and not level:
                release.reference.doubt = "its unit contradicts that of the DoEs"


def _misfit(document: Document, release: Release) -> Iterator[Doubt]:
    """Doubt a release in which most DoEs are no submission of their lab minus its reference."""
    if not (reference := _sound(release.reference)):
        return
    submitted: dict[Lab, list[tuple[float, float]]] = defaultdict(list)
    for submission in document.submissions:
        results = [found for _, real in submission.results if (found := _sound(real))]
        if submission.lab and results:
            values = [found["value"] for found in results]
            step = max(found["value_step"] for found in results)
            submitted[submission.lab.lab] += [(x, step) for x in (*values, fmean(values))]
    fits = [
        any(
            abs(x - reference["value"] - found["value"])
            <= (step + reference["value_step"] + found["value_step"]) / 2
            for x, step in submitted[degree.lab.lab]
        )
        for degree in release.degrees
        if degree.lab and degree.lab.lab in submitted and (found := _sound(degree.real))
    ]
    if len(fits) > 2 and 2 * sum(fits) < len(fits):
        text = (
            f"{len(fits) - sum(fits)} of {len(fits)} DoEs are not a submission of their lab minus "
            f"the reference value, {release.reference}. They are given as printed."
        )
        yield Doubt("release", text, release.line, release.release_id)


def _of_release(document: Document, release: Release) -> Iterator[Doubt]:
    number, reference = release.release_id, release.reference
    for what, given in (("reference value", reference), ("DoEs", release.degrees)):
        if not given:
            yield Doubt("missing", f"The release has no {what} in the file.", release.line, number)
    if reference and reference.doubt:
        text = (
            f"The reference value, {reference or 'blank'}, is doubtful: {reference.doubt}. "
            "It is shown as printed, and no relative DoE is formed from it."
        )
        yield Doubt("reference", text, reference.line, number)
    for degree in release.degrees:
        if degree.real.doubt:
            lab = degree.lab.printed if degree.lab else None
            text = (
                f"The DoE of {lab or 'a lab'}, {degree.real or 'blank'}, is left out: "
                f"{degree.real.doubt}."
            )
            yield Doubt("doe", text, degree.real.line, number, lab, degree.comparison)
    yield from _misfit(document, release)


def _of_submissions(document: Document) -> Iterator[Doubt]:
    for one in document.submissions:
        lab, faults = one.lab.printed if one.lab else None, []
        if not one.results:
            faults.append(("has no equivalent activity", one.node.sourceline))
        stated = {"lab": one.lab, "year": one.year, "inKCRV": one.in_reference}
        for name, value in (stated | {"doeValid": one.has_doe}).items():
            if value is None:
                faults.append((f"has no readable {name}", one.node.sourceline))
        for _, real in one.results:
            if real.doubt:
                fault = f"has a result that is not used, {real or 'blank'}: {real.doubt}"
                faults.append((fault, real.line))
        for fault, line in faults:
            yield Doubt("submission", f"The submission of {one} {fault}.", line, None, lab)


def check(document: Document) -> None:
    """Mark the doubtful numbers, and add all doubts to the document's."""
    results = [real for one in document.submissions for _, real in one.results]
    references = [one.reference for one in document.releases if one.reference]
    usual = _usual(results)
    for real in results:
        _check_activity(real, usual, "the other submissions")
    level = _usual(results)
    others = (level, "the submissions") if level else (_usual(references), "in other releases")
    for real in references:
        _check_activity(real, *others)
    for release in document.releases:
        _check_release(release, level)
        document.doubts += _of_release(document, release)
    document.doubts += _of_submissions(document)
