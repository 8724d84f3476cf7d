"""Which lab each name in the record means, by the recipes and by any directory of labs.

Names are resolved when recomputing. A rename then reaches comparisons that were stored before it,
in any order of ingest.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import polars as pl
import sqlalchemy as sa

from kcdb.record.fetching import read_table
from kcdb.record.schema import catalogue, core, measurements
from kcdb.vocabulary.columns import polars_schema
from kcdb.vocabulary.labs import Lab, LabName, country_code, parent_name, resolve, sole_countries
from kcdb.vocabulary.names import name_key

Row = dict[str, Any]
_Shown = dict[Lab, tuple[str, str]]

_DETAILS = ("full_name", "country_name", "region", "ror")


class LabNames:
    """The record's names of labs, each resolved to the lab that it means.

    ``current`` gives a revision table's current rows, with the column ``comparison``.
    """

    def __init__(self, connection: sa.Connection, current: Callable[[sa.Table], pl.DataFrame]):
        self._connection, self._current = connection, current
        self._rows = current(core.lab_name).join(read_table(connection, core.lab), on="lab_id")
        distinct = self._rows.select("lab_id", "key", "country", "name", "kind").unique().rows()
        self._by_id = {lab_id: Lab(key, country) for lab_id, key, country, _, _ in distinct}
        self._sources = {LabName(self._by_id[row[0]], *row[3:]) for row in distinct}

    @cached_property
    def _listed(self) -> dict[Lab, Row]:
        """The directories' labs. Of several rows for one lab, the last counts."""
        rows = read_table(self._connection, catalogue.listed_lab).sort("ingest", "source_row")
        if rows.is_empty():
            return {}
        # A recipe may write a country in another way, and still mean the same lab.
        spelt = {
            (lab.key, country_code(lab.country)): lab.country
            for lab in sorted(self._by_id.values())
            if lab.country
        }
        return {
            Lab(row["key"], spelt.get((row["key"], row["country"]), row["country"] or "")): row
            for row in rows.to_dicts()
        }

    @cached_property
    def _by_ror(self) -> dict[Lab, Lab]:
        """The listed lab that has the ROR id which an XML file gives a lab."""
        holders = Counter(row["ror"] for row in self._listed.values())
        listed = {row["ror"]: lab for lab, row in self._listed.items() if holders[row["ror"]] == 1}
        ror_ids = self._current(catalogue.lab_identity).filter(kind="ror")
        ror_ids = ror_ids.select("lab_id", "name").unique().filter(pl.col("lab_id").is_unique())
        return {self._by_id[lab_id]: listed[ror] for lab_id, ror in ror_ids.rows() if ror in listed}

    def _joins(self) -> Iterator[LabName]:
        """Yield the other names that the directories give their labs."""
        in_use = {lab.key for lab in self._listed}
        for lab, row in self._listed.items():
            for name in filter(None, (row["formerly"] or "").split(", ")):
                if name_key(name) not in in_use:
                    yield LabName(lab, name, "former")
        for lab_name in self._sources:
            if (
                lab_name.kind == "printed"
                and lab_name.lab in self._by_ror
                and lab_name.lab.key not in in_use
            ):
                yield LabName(self._by_ror[lab_name.lab], lab_name.name, "variant")

    def _kept_apart(self, shown: _Shown) -> set[str]:
        """Return the keys of labs that would be one, but have separate results in a comparison."""
        before = resolve(self._sources)
        together: dict[tuple[str, str], set[Lab]] = defaultdict(set)
        for comparison, lab_id in self._current(measurements.entry)["comparison", "lab_id"].rows():
            together[comparison, shown[self._by_id[lab_id]][0]].add(self._by_id[lab_id])
        ends = [{before[lab] for lab in labs} for labs in together.values()]
        merged = {end for group in ends if len(group) > 1 for end in group}
        return {lab.key for lab, end in before.items() if end in merged}

    @cached_property
    def _resolved(self) -> tuple[set[LabName], _Shown]:
        if not self._listed:
            return self._sources, resolve(self._sources)
        # A namesake in a directory must not separate what the recipes have joined.
        homes = sole_countries(self._by_id.values())
        homes |= {lab.key: to.country for lab, to in self._by_ror.items() if lab.key == to.key}
        names = self._sources | {
            LabName(lab, row["name"], "current") for lab, row in self._listed.items()
        }
        joins = set(self._joins())
        joins |= set(_within_parents(names | joins, resolve(names | joins, homes)))
        shown = resolve(names | joins, homes)
        apart = self._kept_apart(shown)
        if apart:
            joins = {lab_name for lab_name in joins if name_key(lab_name.name) not in apart}
            shown = resolve(names | joins, homes)
        return names | joins, shown

    @cached_property
    def shown(self) -> pl.DataFrame:
        """Each ``lab_id``, with the name that it is shown under."""
        shown = self._resolved[1]
        rows = [(lab_id, shown[lab][0]) for lab_id, lab in self._by_id.items()]
        return pl.DataFrame(rows, schema=polars_schema("lab_id lab"), orient="row")

    def directory(self) -> pl.DataFrame:
        """Return every known name, with the lab that it means and what a directory says of it."""
        names, shown = self._resolved
        # The row of a lab's present name comes last, and so counts.
        listed = sorted(self._listed, key=lambda lab: shown[lab][0] == self._listed[lab]["name"])
        details = {shown[lab][0]: [self._listed[lab][name] for name in _DETAILS] for lab in listed}
        stated = self._rows.drop_nulls("full_name").sort("full_name")
        for lab_id, full_name in stated["lab_id", "full_name"].rows():
            about = details.setdefault(shown[self._by_id[lab_id]][0], [None] * len(_DETAILS))
            about[0] = about[0] or full_name
        rows = set()
        for lab, name, kind in names:
            shown_as, country = shown[lab]
            about = details.get(shown_as, [None] * len(_DETAILS))
            rows.add((shown_as, country or None, name, kind, name_key(name), *about))
        schema = polars_schema(f"lab country name kind key {' '.join(_DETAILS)}")
        return pl.DataFrame(list(rows), schema=schema, orient="row").sort("lab", "name", "kind")

    def by_comparison(self) -> dict[str, str]:
        """Return, as one text per comparison, what its labs' names resolve to."""
        named = self._rows.join(self.shown, on="lab_id").select(
            "comparison", meaning=pl.concat_str("name", "lab", separator="\t")
        )
        return dict(
            named.group_by("comparison").agg(pl.col("meaning").sort().str.join("\n")).rows()
        )


def _within_parents(names: set[LabName], shown: _Shown) -> Iterator[LabName]:
    """Join "NMC, A*STAR" to A*STAR, if that is one lab and no other institute is named so."""
    meant: dict[str, dict[tuple[str, str], Lab]] = defaultdict(dict)
    inside: dict[str, dict[str, LabName]] = defaultdict(dict)
    for lab_name in sorted(names):
        if lab_name.kind != "misprint":
            meant[name_key(lab_name.name)][shown[lab_name.lab]] = lab_name.lab
        parent = parent_name(lab_name.name) if lab_name.kind in ("current", "printed") else None
        if parent:
            inside[name_key(parent)][name_key(lab_name.name)] = lab_name
    for key, institutes in inside.items():
        if len(institutes) == len(meant[key]) == 1:
            [lab_name] = institutes.values()
            [(end, lab)] = meant[key].items()
            if shown[lab_name.lab] != end:
                yield LabName(lab, lab_name.name, "variant")
