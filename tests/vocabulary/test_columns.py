"""Every column of a table, a view or an answer is in the registry, with the type that it has."""

import polars as pl
import pytest

import kcdb
from kcdb.record.schema import metadata
from kcdb.store import QUERIES
from kcdb.vocabulary.columns import by_topic, column, find, polars_schema

VOLUME = "EURAMET.M.FF-K4.b"
RESULTS = pl.DataFrame({"lab": list("ABC"), "value": [1.0, 2.0, 4.0], "u": [1.0, 1.0, 1.0]})


def type_of(kind):
    if isinstance(kind, pl.List):
        return f"{type_of(kind.inner)}s"
    if kind.is_numeric():
        return "integer" if kind.is_integer() else "number"
    return {pl.String: "text", pl.Boolean: "boolean", pl.Date: "date"}.get(kind, str(kind))


def faults(frames):
    problems = set()
    for where, frame in frames:
        for name, kind in frame.schema.items():
            if (known := find(name)) is None:
                problems.add(f"{name} in {where} is not registered")
                continue
            allowed = {known.type, known.also, "integer" if known.type == "number" else None}
            if type_of(kind) not in allowed:
                problems.add(f"{name} in {where} is {kind}, and registered as {known.type}")
    return sorted(problems)


def test_the_columns_of_tables_and_views(demo):
    names = demo.sql("SELECT view_name FROM duckdb_views() WHERE NOT internal")["view_name"]
    assert {"degree", "doe", "pairs"} <= set(names)
    with demo._reading() as snapshot:
        assert not faults((name, snapshot.select(f"FROM {name} LIMIT 0")) for name in names)


def test_the_columns_of_the_record():
    names = {field.name for table in metadata.tables.values() for field in table.c}
    assert not sorted(name for name in names if find(name) is None)


def test_the_columns_of_answers(demo):
    answers = [(name, getattr(demo, name)()) for name in ("comparisons", "labs", "index", "runs")]
    answers += [(name, getattr(demo, name)()) for name in ("releases", "doubts", "claims")]
    for name in ("results", "reference", "doe", "matrix", "links", "audit", "cmc", "attributes"):
        answers.append((name, getattr(demo, name)(VOLUME)))
    answers += [(name, getattr(demo, name)(VOLUME)) for name in ("points", "methods", "sources")]
    answers += [(name, getattr(demo, name)(VOLUME)) for name in ("covariance", "decisions")]
    for name in ("budget", "stability"):
        answers += [(name, getattr(demo, name)(VOLUME, detail=on)) for on in (False, True)]
    answers += [("doe", demo.doe(VOLUME, basis=basis)) for basis in ("published", "joint")]
    answers += [("audit_summary", part) for part in demo.audit_summary(VOLUME)]
    answers += [
        ("claims", demo.claims(VOLUME)),
        ("equivalence", demo.equivalence("KRISS", "IPQ")),
        ("explain", demo.explain(VOLUME, lab="JV")),
        ("review", demo.review(table="lab,quantity,from,to,claim\nPTB,volume,1 L,50 L,40 ppm")),
        ("record", demo.record("PTB", all=True)),
        ("partners", demo.partners("JV")),
        ("search", demo.search("PTB")),
        ("history", demo.history("PTB")),
        ("distortion", demo.distortion("EUROMET-881")),
        ("diff", demo.diff(1, 1)),
        ("diff", demo.diff(1, 1, pairs=True)),
        ("verify", demo.verify()),
        ("snapshots", demo.snapshots()),
        ("revisions", demo.revisions(VOLUME)),
        ("evaluate", kcdb.evaluate(RESULTS)),
        ("evaluate", kcdb.evaluate(RESULTS, pairs=True)),
        ("evaluate", kcdb.evaluate(RESULTS, "all", replicates=1000)),
    ]
    assert not faults(answers)
    # Its columns need the BIPM's files, and are those of the view of its name.
    assert set(QUERIES) - {name for name, _ in answers} <= {"submissions"}


def test_a_column_names_only_registered_partners():
    for _, declared in by_topic():
        for entry in (*declared, *(entry.in_ppm() for entry in declared if entry.has_ppm)):
            assert entry.meaning
            for name in filter(None, (*entry.rounded_by, entry.unit_column)):
                assert find(name), f"{entry.name} names {name}"


def test_a_family_of_names_and_an_unknown_name():
    assert (column("en_dl").heading, column("en_dl").decimals) == ("dl", 2)
    assert column("en_<b>").heading == "&lt;b>"
    assert find("made_up") is None
    with pytest.raises(KeyError, match="made_up"):
        polars_schema("lab made_up")
