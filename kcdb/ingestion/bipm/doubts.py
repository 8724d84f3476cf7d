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
    """Return a number's figures in Bq, unless it is absent or doubtful."""
    return real.numbers(BECQUEREL) if real and not real.doubt else None


def _usual(reals: list[Real]) -> float | None:
    values = [figures["value"] for figures in map(_sound, reals) if figures]
    return median(values) if values and median(values) > 0 else None


def _check_activity(real: Real, level: float | None, others: str) -> None:
    figures = _sound(real)
    if not figures:
        return
    if figures["value"] <= 0:
        real.doubt = "it is not above zero"
    elif level and not 1 / _OUT_OF_LINE < figures["value"] / level < _OUT_OF_LINE:
        ratio = max(figures["value"] / level, level / figures["value"])
        side = "smaller" if figures["value"] < level else "larger"
        real.doubt = f"it is {float(f'{ratio:.2g}'):g} times {side} than {others}"
    elif figures["u"] > _TOO_LARGE * figures["value"]:
        real.doubt = f"its uncertainty, {real.u_text}, is too large to be in its unit"


def _check_release(release: Release, level: float | None) -> None:
    """Doubt each DoE that is too large for the activity's ``level``, which the submissions give.

    Without submissions, nothing tells whether the DoEs or their reference value are wrong.
    """
    reference = _sound(release.reference)
    size = level or (reference and reference["value"])
    for degree in release.degrees:
        figures = _sound(degree.real)
        if size and figures and max(abs(figures["value"]), figures["u"]) > _TOO_LARGE * size:
            degree.real.doubt = "it or its uncertainty is over half of the activity itself"
            if release.reference and not level:
                release.reference.doubt = "its unit contradicts that of the DoEs"


def _misfit(document: Document, release: Release) -> Iterator[Doubt]:
    """Doubt a release in which most DoEs are no submission of their lab minus its reference."""
    reference = _sound(release.reference)
    if not reference:
        return
    submitted: dict[Lab, list[tuple[float, float]]] = defaultdict(list)
    for submission in document.submissions:
        results = [figures for _, real in submission.results if (figures := _sound(real))]
        if submission.lab and results:
            values = [figures["value"] for figures in results]
            step = max(figures["value_step"] for figures in results)
            submitted[submission.lab.lab] += [(x, step) for x in (*values, fmean(values))]
    fits = []
    for degree in release.degrees:
        figures = _sound(degree.real)
        if figures and degree.lab and degree.lab.lab in submitted:
            fits.append(
                any(
                    abs(x - reference["value"] - figures["value"])
                    <= (step + reference["value_step"] + figures["value_step"]) / 2
                    for x, step in submitted[degree.lab.lab]
                )
            )
    if len(fits) > 2 and 2 * sum(fits) < len(fits):
        text = (
            f"{len(fits) - sum(fits)} of {len(fits)} DoEs are not a submission of their lab minus "
            f"the reference value, {release.reference}. They are given as printed."
        )
        yield Doubt("release", text, release.line, release.release_id)


def _of_release(document: Document, release: Release) -> Iterator[Doubt]:
    number, reference = release.release_id, release.reference
    for what, content in (("reference value", reference), ("DoEs", release.degrees)):
        if not content:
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
    for submission in document.submissions:
        lab, faults = submission.lab.printed if submission.lab else None, []
        if not submission.results:
            faults.append(("has no equivalent activity", submission.node.sourceline))
        stated = {"lab": submission.lab, "year": submission.year, "inKCRV": submission.in_reference}
        for name, value in (stated | {"doeValid": submission.has_doe}).items():
            if value is None:
                faults.append((f"has no readable {name}", submission.node.sourceline))
        for _, real in submission.results:
            if real.doubt:
                fault = f"has a result that is not used, {real or 'blank'}: {real.doubt}"
                faults.append((fault, real.line))
        for fault, line in faults:
            yield Doubt("submission", f"The submission of {submission} {fault}.", line, None, lab)


def check(document: Document) -> None:
    """Mark the doubtful numbers, and add all doubts to the document's."""
    results = [real for submission in document.submissions for _, real in submission.results]
    references = [release.reference for release in document.releases if release.reference]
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
