"""A short run of benchmarks/coverage.py, in which the true DoEs are known."""

import pytest

from benchmarks.coverage import CASES, KINDS, coverage


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_propagated_95_percent_intervals_cover_94_to_96(case):
    found = coverage(case, 60_000)
    assert set(found) == set(KINDS)
    for kind, (_, percent, _) in found.items():
        assert 94 <= percent <= 96, kind


def test_the_simulation_exposes_the_convention_on_a_bilateral_link():
    case = next(case for case in CASES if case.name == "bilateral, doe weights")
    assert coverage(case, 20_000)["linked DoE"][0] < 92
