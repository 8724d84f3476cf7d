"""Hold a value against its other printings, and a pair against its mirror image."""

from math import isfinite

from kcdb.analysis.audit.causes import CAUSES
from kcdb.analysis.audit.recomputing import nested
from kcdb.analysis.audit.values import Value


def _says(twin: Value, value: Value) -> tuple[float, float]:
    """Return what a twin says that the value is, and how far the two may lie apart."""
    ratio = value.per / twin.per
    expected, half = twin.printed * ratio * (-1 if twin.is_turned(value) else 1), twin.half * ratio
    if twin.place.relative != value.place.relative:
        return expected, half + value.half + abs(expected) * max(twin.per_open, value.per_open)
    return expected, max(half, value.half) if nested(half, value.half) else half + value.half


def _rank(value: Value) -> tuple[bool, bool, float, int]:
    """Order the printings of one value, the most trusted first."""
    miss = abs(value.printed - value.computed) - value.half
    miss = max(miss, 0.0) / value.per if isfinite(miss) else 0.0
    second, missed = value.row["document"] is not None, value.status not in ("agrees", "rounding")
    return missed, second, float(f"{miss:.6e}"), value.row["published_id"]


def check_twins(value: Value, twins: list[Value]) -> None:
    """Of two printings that conflict, the one further from the recomputed value differs."""
    if len(twins) < 2:
        return
    twins = [one for one in twins if one.status and isfinite(one.per)]
    if len(twins) < 2 or value not in twins:
        return
    twins.sort(key=_rank)
    best = twins[0]
    expected, tolerance = _says(best, value)
    if not value.within(expected, tolerance):
        if best.is_turned(value) and value.within(-expected, tolerance):
            _refute(value, expected, tolerance, CAUSES["mirrored"])
            value.cause, value.follows = "mirrored", None
        elif value.status != "differs" or not value.note:
            second = value.row["document"] != best.row["document"]
            lead = "The sources disagree" if second else "Printed twice"
            _refute(value, expected, tolerance, f"{lead}: it conflicts with {best.cited()}.")
    if value.status == "differs" and not value.follows and value.cause != "mirrored":
        alike = (o for o in twins[: twins.index(value)] if o.status == "differs")
        value.follows = next((one for one in alike if value.within(*_says(one, value))), None)


def _refute(value: Value, expected: float, tolerance: float, note: str) -> None:
    """Let a value differ. Where the inputs alone would pass it, the twin's number is shown."""
    if not isfinite(value.computed) or value.within(value.computed, value.tolerance):
        value.computed, value.tolerance = expected, tolerance
    value.status, value.note = "differs", note
