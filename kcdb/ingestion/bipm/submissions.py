"""What a series' submissions say of its latest release, and what the file leaves open."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import Any, NamedTuple

from kcdb.vocabulary.names import name_key

Row = dict[str, Any]

# The files' schema dates the CCRI(II)'s choice of the power-moderated mean to this year.
PMM_SINCE = 2013
_NUMBERS = ("value", "u", "value_step", "u_step")


class Recomputed(NamedTuple):
    """The power-moderated mean of the submissions that count."""

    value: float
    u: float
    degrees: dict[int, Row]  # weight, d and expanded_u, by submission_id


def listed(rows: Iterable[Row]) -> str:
    return ", ".join(f"{row['lab'] or 'a lab'} {row['year'] or ''}".strip() for row in rows)


def _combined(submission: Row, results: Sequence[Row]) -> Row:
    """Take a submission as the mean of its results, and of their u, which are correlated.

    The mean is the schema's rule for several ampoules. Of several methods, the file does not say
    which one or which mean counted, even if it gives one number for all: it has 58 430(310) kBq
    twice for CIEMAT's Sn-113, where the BIPM counted 58 470(540) kBq.
    """
    doubt = next((result["doubt"] for result in results if result["doubt"]), None)
    usable = results and not doubt
    ampoules = {result["solutions"] for result in results} - {None}
    return {
        **submission,
        **{name: fmean(part[name] for part in results) if usable else None for name in _NUMBERS},
        **{
            name: "; ".join(f"{part[name]} {part['unit_text']}" for part in results)
            for name in ("value_text", "u_text")
        },
        "k": results[0]["k"] if usable else None,
        "results": len(results),
        "is_assumed": len(results) > max(len(ampoules), 1),
        "doubt": doubt,
    }


@dataclass
class Submissions:
    """One series' submissions, one row each, with its latest release if it has one."""

    series: str
    rows: list[Row]
    release: Row | None

    @cached_property
    def usable(self) -> list[Row]:
        return [row for row in self.rows if row["value"] is not None]

    @cached_property
    def lacking(self) -> str | None:
        """Why no reference value follows from them."""
        counted = [row for row in self.rows if row["in_reference"]]
        if self.release and self.release["year"] < PMM_SINCE:
            return f"the power-moderated mean has been in use only since {PMM_SINCE}"
        if unflagged := listed(row for row in self.rows if row["in_reference"] is None):
            return f"the file does not say whether {unflagged} counts"
        if unusable := listed(row for row in counted if row["value"] is None):
            return f"{unusable} counts in the reference value, but has no usable result"
        if len(counted) < 2:
            return "fewer than two submissions count in the reference value"
        return None

    @cached_property
    def assumed(self) -> str | None:
        """What the reference value needs and the file does not say."""
        several = listed(row for row in self.rows if row["in_reference"] and row["is_assumed"])
        return f"which result or mean counted for {several}" if several else None

    @cached_property
    def recomputed(self) -> Recomputed | None:
        from kcdb.stats.consensus import consensus

        if self.lacking:
            return None
        x, u, counts = ([[row[n] for row in self.usable]] for n in ("value", "u", "in_reference"))
        mean = consensus("pmm", x, u, counts)
        degrees = {
            row["submission_id"]: {"weight": float(w), "d": float(d), "expanded_u": 2 * float(u_d)}
            for row, w, d, u_d in zip(
                self.usable, mean.weights[0], mean.d[0], mean.u_d[0], strict=True
            )
        }
        return Recomputed(float(mean.value[0]), float(mean.u[0]), degrees)

    def why_no_doe(self, row: Row) -> str | None:
        """Say why no DoE can be computed from a submission without a guess."""
        if not row["has_doe"]:
            return "the file marks no submission as valid for a DoE"
        if row["value"] is None:
            return "the submission has no usable result"
        if row["is_assumed"]:
            return "the file gives results of several methods, and does not say which counted"
        if self.release and (row["year"] or 0) > self.release["year"]:
            return "the submission is later than the release"
        return None

    def behind(self, degrees: Sequence[Row]) -> list[Row | None]:
        """Return the submission behind each DoE of the latest release, where just one fits."""
        counts = Counter(degree["lab"] for degree in degrees)

        def match(lab: str | None, comparison: str) -> Row | None:
            fitting = [row for row in self.rows if row["has_doe"] and lab and row["lab"] == lab]
            if len(fitting) > 1 or counts[lab] > 1:
                key = name_key(comparison)
                fitting = [
                    r for r in fitting if name_key(r["linked_comparison"] or self.series) == key
                ]
            return fitting[0] if len(fitting) == 1 else None

        fitting = [match(degree["lab"], degree["comparison"]) for degree in degrees]
        uses = Counter(map(id, fitting))
        return [row if uses[id(row)] == 1 else None for row in fitting]


def by_series(
    series: Iterable[str], releases: Iterable[Row], submitted: Iterable[Row], results: Iterable[Row]
) -> dict[str, Submissions]:
    """Sort the rows of the tables release, submission and submission_result by their series."""
    latest = {row["comparison"]: row for row in sorted(releases, key=lambda r: r["release_id"])}
    parts = defaultdict(list)
    for result in sorted(results, key=lambda row: row["result_id"]):
        parts[result["comparison"], result["submission_id"]].append(result)
    submissions = {name: Submissions(name, [], latest.get(name)) for name in sorted(set(series))}
    for row in sorted(submitted, key=lambda row: row["submission_id"]):
        name = row["comparison"]
        submissions[name].rows.append(_combined(row, parts[name, row["submission_id"]]))
    return submissions
