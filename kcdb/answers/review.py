"""Hold each of a lab's CMC claims against all the comparisons that bear on it."""

from collections.abc import Iterator, Sequence

import polars as pl

from kcdb import notes, progress
from kcdb.answers import claim_lists, degree_rows, records
from kcdb.answers.claim_lists import Listed
from kcdb.answers.claims import ONLY_DOES, is_in_range
from kcdb.answers.cmc import CARRIED, evidence, site_of
from kcdb.answers.cmc_rules import (
    INCONCLUSIVE,
    NOT_SUPPORTED,
    SUPPORTED,
    K,
    Row,
    Rule,
    judge,
    rule_named,
)
from kcdb.answers.lookup import find_comparison, warn_of_state
from kcdb.equivalence import collected
from kcdb.equivalence.degrees import as_view
from kcdb.errors import InputError, NotFoundError
from kcdb.lake.snapshot import Snapshot
from kcdb.vocabulary.claims import Site
from kcdb.vocabulary.columns import polars_schema
from kcdb.vocabulary.names import name_key, parse_identifier

NO_EVIDENCE = "no evidence"
_COLUMNS = (
    "lab code quantity range claim conditions verdict comparison date date_shown age evidence "
    "counts artefact point run basis en d expanded_u claim_expanded_u smallest_expanded_u unit k "
    "measurand range_unit matched_by note rule"
)
_WORST_FIRST = (NOT_SUPPORTED, INCONCLUSIVE, SUPPORTED)
# How far beyond its own points a comparison still speaks, as a fraction.
_REACH, _TEMPERATURE_REACH = 0.25, 0.02


def review(
    snapshot: Snapshot,
    lab: str | None,
    country: str | None,
    table: tuple[bytes, str] | None,
    *,
    code: str | None,
    rule: str,
    use: str | None,
    ignore: str | None,
    detail: bool,
) -> pl.DataFrame:
    """``table`` is a file of claims with its name. Without it, the fetched claims are taken."""
    chosen, listed = rule_named(rule), _claims(snapshot, lab, country, table)
    for one in listed:
        one.use, one.ignore = f"{one.use},{use or ''}", f"{one.ignore},{ignore or ''}"
    _check_codes(listed, code, f"{use or ''},{ignore or ''}")
    listed = [one for one in listed if code in (None, one.code)]
    results, rows = _results(snapshot, {one.lab for one in listed}), []
    for one in progress.counted(listed, "Reviewing the claims"):
        found = list(_findings(snapshot, one, results.get(one.lab, {}), chosen))
        about = {"lab": one.lab, "code": one.code, "quantity": one.quantity, "range": one.range}
        about |= {"claim": one.text, "conditions": one.conditions or "", "rule": rule}
        rows += [row | about for row in _concluded(one, found, detail)]
    answer = pl.DataFrame(rows, schema=polars_schema(_COLUMNS))
    if rows:
        notes.note("rule-of-review", "Rule {rule}. {sentence}", rule=rule, sentence=chosen.sentence)
    warn_of_state(snapshot, answer["comparison"].drop_nulls())
    return answer


def _claims(
    snapshot: Snapshot, lab: str | None, country: str | None, table: tuple[bytes, str] | None
) -> list[Listed]:
    if table and lab is None and country is None:
        return claim_lists.in_table(snapshot, *table)
    try:
        labs = records.labs_meant(snapshot, lab, country)
    except NotFoundError:
        # A lab may have claims, and have taken part in nothing.
        labs = [lab or ""]
        if not _of_labs(snapshot, labs, None, table):
            raise
    listed = _of_labs(snapshot, labs, None if lab else country, table)
    if not listed:
        notes.note(
            "no-claims-to-review",
            "There is no claim of {whose}. Give {--claims}, or fetch them with {$mirror cmcs}. "
            "{$record} needs none.",
            whose=lab or country,
        )
    return listed


def _of_labs(
    snapshot: Snapshot, labs: Sequence[str], country: str | None, table: tuple[bytes, str] | None
) -> list[Listed]:
    if table is None:
        return list(claim_lists.fetched(snapshot, labs, country))
    listed, keys = claim_lists.in_table(snapshot, *table), set(map(name_key, labs))
    if others := sorted({one.lab for one in listed if name_key(one.lab) not in keys}):
        notes.note("claims-of-others", "The claims of {labs} are left out.", labs=others)
    return [one for one in listed if name_key(one.lab) in keys]


def _items(text: str) -> Iterator[tuple[str, str]]:
    """Yield a claim's code, which may be empty, and a comparison, from "3:ID, ID"."""
    for item in filter(str.strip, text.replace(";", ",").split(",")):
        code, _, name = item.rpartition(":")
        yield code.strip(), name.strip()


def _check_codes(listed: Sequence[Listed], code: str | None, corrections: str) -> None:
    known = list(dict.fromkeys(one.code for one in listed))
    for named in filter(None, [code, *(own for own, _ in _items(corrections))]):
        if named not in known:
            raise NotFoundError(
                "no-such-claim",
                "No claim has the code {code!r}. The codes are {codes}.",
                code=named,
                codes=known[:20],
            )


def _named(snapshot: Snapshot, text: str, code: str) -> set[str]:
    names = (name for own, name in _items(text) if own in ("", code))
    return {find_comparison(snapshot, name)["comparison"] for name in names}


def _results(snapshot: Snapshot, labs: set[str]) -> dict[str, dict[str, list[Row]]]:
    """Return the rows of ``evidence`` with their dates, by lab and by comparison."""
    degrees = collected(as_view(degree_rows.of_labs(snapshot, labs).lazy()))
    dates, results = records.dates(snapshot, degrees), dict[str, dict[str, list[Row]]]()
    for name in progress.counted(sorted(set(degrees["comparison"])), "Gathering the results"):
        try:
            rows = evidence(snapshot, name).join(dates, on=dates.columns[:4], maintain_order="left")
        except NotFoundError as error:
            notes.warn(error.message)
            continue
        for row in rows.to_dicts():
            results.setdefault(row["lab"], {}).setdefault(name, []).append(row)
    return results


def _why_matched(listed: Listed, name: str, subject: set[str], site: Site) -> str | None:
    """Say why a comparison is of a claim's quantity, or nothing if it is not."""
    parts = parse_identifier(name)
    if listed.nuclide:
        is_same = name_key(listed.nuclide) == name_key(parts.suffix or "")
        return "the same radionuclide" if is_same else None
    if listed.span is None or (listed.area and parts.area not in (None, listed.area)):
        return None
    shared = sorted(records.words_of(listed.quantity) & subject)
    words = f"both name {', '.join(shared)}"
    if listed.span.unit.dimension != site.unit.dimension:
        is_of_points = shared and site.setting_like(listed.span.unit)
        return f"{words}; the range is one of its points" if is_of_points else None
    if shared:
        return f"{words}; the same kind of unit"
    # A pure number may be anything.
    return "only the same kind of unit: check this match" if site.unit.dimension else None


def _findings(
    snapshot: Snapshot, listed: Listed, results: dict[str, list[Row]], rule: Rule
) -> Iterator[Row]:
    """Yield a row for each result that bears on a claim."""
    with notes.listening(lambda _: None):
        used, ignored = (
            _named(snapshot, text, listed.code) for text in (listed.use, listed.ignore)
        )
    for name, degrees in results.items():
        sites = [site_of(degree, is_same_quantity=not listed.nuclide) for degree in degrees]
        why = _why_matched(listed, name, snapshot.remember(records.subjects)[name], sites[0])
        if name in ignored or not (why or name in used):
            continue
        inside = [is_in_range(listed.span, site) if listed.span else True for site in sites]
        if name in used:
            why, inside = "chosen by the reviewer", inside if any(inside) else [True] * len(sites)
        for degree, site, is_inside in zip(degrees, sites, inside, strict=True):
            if is_inside is not False:
                fault = ONLY_DOES if is_inside is None else listed.fault
                yield degree | {"matched_by": why} | _finding(listed, degree, site, rule, fault)


def _finding(listed: Listed, degree: Row, site: Site, rule: Rule, fault: str | None) -> Row:
    """Judge one result, and give its numbers in the claim's unit."""
    setting = site.setting_like(listed.span.unit) if listed.span else None
    row: Row = dict.fromkeys(("d", "unit", "measurand", "si", "tightness"))
    if listed.span and setting and setting.si is not None:
        unit = listed.span.unit
        row |= {"measurand": (setting.si - unit.offset) / unit.factor, "range_unit": unit.text}
        row |= {"si": setting.si, "reach": _TEMPERATURE_REACH if unit.dimension == "K" else _REACH}
    try:
        claimed = listed.claim.at(site) if listed.claim and not fault else None
    except InputError as error:
        claimed, fault = None, f"the claim cannot be evaluated: {error}"
    if not (claimed and listed.claim):
        return row | {"evidence": INCONCLUSIVE, "note": fault}
    verdict, smallest, note = judge(degree, claimed.u, rule)
    k, to_claim = listed.claim.coverage_factor, claimed.to_claim
    return row | {
        "evidence": verdict if verdict in _WORST_FIRST else INCONCLUSIVE,
        "note": "; ".join(filter(None, [note, CARRIED if claimed.is_carried else None])) or None,
        "d": degree["d"] * to_claim,
        "expanded_u": K * degree["d_u"] * to_claim,
        "claim_expanded_u": k * min(claimed.u) * to_claim,
        "smallest_expanded_u": smallest and k * smallest * to_claim,
        "tightness": smallest and smallest / min(claimed.u),
        "unit": claimed.unit.text,
        "k": k,
    }


def _covers(others: Sequence[Row], row: Row) -> bool:
    """Whether the points of another comparison lie around a result's, as far as that is known."""
    places = [other["si"] for other in others if other["si"] is not None]
    if row["si"] is None or not places:
        return bool(others)
    reach = row["reach"] * abs(row["si"])
    return bool(min(places) - reach <= row["si"] <= max(places) + reach)


def _counts(row: Row, conclusive: dict[str, list[Row]]) -> bool:
    """A result gives way to a later one that decides, and if it decides nothing, to any."""
    for name, others in conclusive.items():
        if row["evidence"] == INCONCLUSIVE:
            others = others if name != row["comparison"] or row["tightness"] is None else []
        else:
            is_other = name != row["comparison"] and row["date"]
            others = [o for o in others if is_other and o["date"] and o["date"] > row["date"]]
        if _covers(others, row):
            return False
    return True


def _badness(row: Row) -> tuple[int, float, float]:
    return _WORST_FIRST.index(row["evidence"]), -(row["tightness"] or 0), -abs(row["en"] or 0)


def _concluded(listed: Listed, found: list[Row], detail: bool) -> list[Row]:
    """Add the claim's verdict. Without ``detail``, keep the worst point of each comparison."""
    if not found:
        why = listed.fault or "no comparison of this lab is of this quantity and range"
        return [{"verdict": NO_EVIDENCE, "note": why}]
    by_comparison: dict[str, list[Row]] = {}
    for row in found:
        by_comparison.setdefault(row["comparison"], []).append(row)
    conclusive = {
        name: [row for row in rows if row["evidence"] != INCONCLUSIVE]
        for name, rows in by_comparison.items()
    }
    for row in found:
        row["counts"] = _counts(row, conclusive)
    verdict = min((row for row in found if row["counts"]), key=_badness)["evidence"]
    shown = []
    for rows in sorted(by_comparison.values(), key=lambda rows: rows[0]["age"] or float("inf")):
        counting = [row for row in rows if row["counts"]]
        shown += rows if detail else [min(counting or rows, key=_badness)]
    return [row | {"verdict": verdict} for row in shown]
