"""One comparison with codes in place of its labs' names, as a snapshot of its own.

Whatever is made from that snapshot cannot name a lab, nor show the order of their results.
"""

import hmac
import re
from collections.abc import Callable, Iterable
from itertools import count
from typing import NamedTuple

import polars as pl

from kcdb import notes
from kcdb.answers.lookup import find_comparison, find_lab, rows_named
from kcdb.errors import NotFoundError
from kcdb.lake.snapshot import Snapshot
from kcdb.vocabulary.names import name_key

# These tell who measured when and with what, who links, and who claims what.
_EMPTIED = (
    *("attribute", "entry_date", "published", "budget_component", "reported_cmc", "lab_name"),
    *("reported_distortion", "lab_identity", "link_lab", "link_term", "submission"),
    *("release_doubt", "release_doe", "submission_result", "submission_detail"),
)
_NAMES = ("lab", "other_lab")
_FREE_TEXTS = ("title", "quantity", "reason", "run", "artefact", "part_of", "name", "citation")
_DATES = ("date", "date_text")
_SHORTEST_IN_ANY_CASE = 4


class Blind(NamedTuple):
    snapshot: Snapshot
    conceal: Callable[[str], str]  # puts codes in place of the names in a text


def codes_of(labs: Iterable[str], comparison: str, secret: str) -> dict[str, str]:
    """Return codes that only the holder of the secret can form. Other labs do not change them.

    >>> codes_of(["A", "B"], "K1", "secret")["A"] == codes_of(["A"], "K1", "secret")["A"]
    True
    """
    codes: dict[str, str] = {}
    for lab in labs:
        texts = (f"{name_key(comparison)} {name_key(lab)} {attempt}" for attempt in count())
        digests = (hmac.digest(secret.encode(), text.encode(), "sha256") for text in texts)
        tries = (f"L{1000 + int.from_bytes(digest) % 9000}" for digest in digests)
        codes[lab] = next(code for code in tries if code not in codes.values())
    return codes


def blind(snapshot: Snapshot, comparison: str, secret: str, uncovered: str | None) -> Blind:
    with notes.listening(lambda _: None):  # the report says these
        name = find_comparison(snapshot, comparison)["comparison"]
    tables = snapshot.record([name])
    named = (rows[column] for rows in tables.values() for column in _NAMES if column in rows)
    codes = codes_of(sorted(set(pl.concat(named).drop_nulls())), name, secret)
    entries = tables["entry"].sort(pl.col("lab").replace(codes), "entry_id")["entry_id"]
    order = dict(zip(entries, count(1)))
    if uncovered is not None:
        lab = find_lab(snapshot, uncovered)
        if lab not in codes:
            raise NotFoundError(
                "lab-not-in-comparison", "{lab} has no part in {name}.", lab=lab, name=name
            )
        codes[lab] = f"{codes[lab]} ({lab})"
    conceal = _concealer(snapshot, codes)
    changed = {
        table: rows.clear() if table in _EMPTIED else _coded(rows, codes, order, conceal)
        for table, rows in tables.items()
    }
    nameless = pl.lit("returned results")
    changed["source"] = changed["source"].with_columns(file=nameless, label=nameless)
    changed["lab_directory"] = snapshot.whole("lab_directory").clear()
    return Blind(snapshot.with_tables(changed), conceal)


def _concealer(snapshot: Snapshot, codes: dict[str, str]) -> Callable[[str], str]:
    """A name of one letter stays, since it cannot be told from a word."""
    spellings = dict(codes)
    for lab, code in codes.items():
        known = rows_named(snapshot, "lab_directory", lab, "lab")
        spellings |= dict.fromkeys([*known["name"], *known["full_name"].drop_nulls()], code)
    names = sorted((name for name in spellings if len(name) > 1), key=len, reverse=True)
    groups = (
        f"((?i:{re.escape(name)}))"
        if len(name) >= _SHORTEST_IN_ANY_CASE
        else f"({re.escape(name)})"
        for name in names
    )
    pattern = re.compile(rf"(?<![^\W_])(?:{'|'.join(groups) or '(?!)'})(?![^\W\d_])")
    return lambda text: pattern.sub(
        lambda found: spellings[names[(found.lastindex or 1) - 1]], text
    )


def _coded(
    rows: pl.DataFrame, codes: dict[str, str], order: dict[int, int], conceal: Callable[[str], str]
) -> pl.DataFrame:
    changes = []
    for name in rows.columns:
        if name in _NAMES:
            changes.append(pl.col(name).replace(codes))
        elif name == "lab_as_printed":
            changes.append(pl.col("lab").replace(codes).alias(name))
        elif name == "entry_id":
            changes.append(pl.col(name).replace(order))
        elif name in _DATES:
            changes.append(pl.lit(None, rows[name].dtype).alias(name))
        elif name in _FREE_TEXTS:
            texts = rows[name].drop_nulls().unique()
            changes.append(pl.col(name).replace({text: conceal(text) for text in texts}))
    rows = rows.with_columns(changes)
    if "correction_id" in rows:
        rows = rows.sort("number", "lab", "correction_id")
        return rows.with_columns(correction_id=pl.int_range(pl.len(), dtype=pl.Int32))
    keys = [name for name in ("entry_id", "lab") if name in rows and "term_id" not in rows]
    return rows.sort(keys, maintain_order=True) if keys else rows
