"""The quick ways to sort and to add give what plain Python does."""

import random
from functools import reduce
from operator import add

import numpy as np
import polars as pl
import pytest

from kcdb.analysis.frames import ordered
from kcdb.stats.sample import total

LABS = ["b", "B", "", "a b", "a", "é", "z", "10", "9"]


@pytest.mark.parametrize("moved", [0, 2, 3000])
def test_rows_are_sorted_and_ties_keep_their_order(moved):
    draw = random.Random(1)
    keys = sorted((draw.choice(LABS), draw.choice([-1, 9, 10, 70_000])) for _ in range(3000))
    for _ in range(moved):
        keys.insert(0, keys.pop(draw.randrange(len(keys))))
    rows = [(*key, place) for place, key in enumerate(keys)]
    frame = pl.DataFrame(rows, schema=["lab", "n", "place"], orient="row")
    assert ordered(frame, "lab", "n").rows() == sorted(rows)


@pytest.mark.parametrize("points", [1, 63, 64, 10_000])
@pytest.mark.parametrize("layout", ["C", "F"])
def test_labs_are_added_in_order_whatever_their_layout(points, layout):
    terms = np.asarray(np.random.default_rng(1).normal(size=(40, points)), order=layout)
    assert total(terms).tolist() == [reduce(add, labs) for labs in terms.T.tolist()]
