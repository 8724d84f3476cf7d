"""The lists of all comparisons and labs. Most pages need them, so a snapshot keeps them."""

import polars as pl

from kcdb.answers import listings
from kcdb.web.asking import Asking


def comparisons(asked: Asking) -> pl.DataFrame:
    return asked.snapshot.remember(listings.comparisons)


def labs(asked: Asking) -> pl.DataFrame:
    return asked.snapshot.remember(listings.labs)
