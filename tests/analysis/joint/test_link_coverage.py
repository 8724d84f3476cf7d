"""A short run of benchmarks/coverage.py, in which the true DoEs are known."""

import runpy

import pytest

from helpers import CATALOG

SIMULATION = runpy.run_path(str(CATALOG.parent / "benchmarks" / "coverage.py"))
CASES = {case.name: case for case in SIMULATION["CASES"]}


@pytest.mark.parametrize("name", ["joint", "joint, r = 0.5", "GLS link", "GLS link, r = 0.5"])
def test_95_percent_intervals_cover_94_to_96(name):
    found = SIMULATION["coverage"](CASES[name], 120)
    assert len(found) == 6
    for kind, (percent, _) in found.items():
        assert 94 <= percent <= 96, kind


def test_the_simulation_exposes_a_link_without_uncertainty():
    found = SIMULATION["coverage"](CASES["doe, no link u"], 20)
    assert found["linked DoE"][0] < 90
