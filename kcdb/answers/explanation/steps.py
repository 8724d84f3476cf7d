"""One row of an explanation."""

from collections.abc import Iterator
from typing import NamedTuple


class Step(NamedTuple):
    step: str
    value: float | None
    u: float | None
    unit: str | None
    detail: str
    share: float | None = None


def remark(step: str, detail: str) -> Step:
    return Step(step, None, None, None, detail)


def in_both_units(
    step: str, d: float, u: float, unit: str, size: float | None, detail: str
) -> Iterator[Step]:
    """Yield a difference in its unit, and in ppm if it has a size."""
    yield Step(step, d, u, unit, detail)
    if size and unit != "ppm":
        relative = f"relative to {size:.10g} {unit}; U = 2u = {2e6 * u / size:.3g} ppm"
        yield Step(step, d / size * 1e6, u / size * 1e6, "ppm", relative)
