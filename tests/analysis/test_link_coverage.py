"""A short run of benchmarks/coverage.py, in which the true DoEs are known."""

import pytest

from benchmarks.coverage import CASES, KINDS, RESULTS, coverage, measurand_coverage

TESTED = ("bilateral", "one link lab", "chain of three links", "siblings", "drift")
TESTED += ("external reference", "GLS link, r = 0.5", "joint")
BY_NAME = {case.name: case for case in CASES}


@pytest.mark.parametrize("name", TESTED)
def test_propagated_95_percent_intervals_cover_94_to_96(name):
    shares = coverage(BY_NAME[name], RESULTS)
    assert set(shares) == set(KINDS)
    for kind, (_, percent, _) in shares.items():
        assert 94 <= percent <= 96, kind


def test_the_simulation_exposes_the_convention_on_a_bilateral_link():
    assert coverage(BY_NAME["bilateral, doe weights"], 20_000)["linked DoE"][0] < 92


@pytest.mark.parametrize("method", ["weighted-mean", "calibration-line"])
def test_ellipses_and_calibration_lines_cover_95_percent(method):
    for kind, (_, percent, error) in measurand_coverage(method, 4_000).items():
        assert percent == pytest.approx(95, abs=3.5 * error), kind
        assert error < 1.2
