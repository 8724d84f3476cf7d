"""In a real store, the answers equal the SQL views."""

import gc
import weakref

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import kcdb
from benchmarks.generate import generate
from helpers import CASES, CATALOG
from kcdb.answers import degrees, matrix, pairs, printed_pairs
from kcdb.jobs.recompute import plan
from kcdb.lake.manifest import part_of
from kcdb.lake.snapshot import Snapshot, snapshot_folders

PAIR = [
    f"{name}_{end}" for name in ("comparison", "artefact", "point", "lab", "run") for end in "ab"
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The bundled comparisons, the small cases, and the benchmark's methods, in many files."""
    place = tmp_path_factory.mktemp("twins")
    generate(place / "made", families=5, seed=3)
    for table in (place / "made").rglob("results.tsv"):
        lines = table.read_text("utf-8").splitlines()
        kept = [line for line in lines[1:] if line.split("\t")[1] in ("5", "10")]
        if "external" not in (table.parent / "comparison.toml").read_text("utf-8"):
            table.write_text("\n".join([lines[0], *kept]), "utf-8")
    names = ("chain", "overall", "leave-one-out", "siblings", "drift", "few-dof")
    store = kcdb.Store(place / "store", database_url=f"sqlite:///{place / 'record.db'}")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "part_count", lambda _: 16)
        store.ingest(CATALOG, place / "made", *(CASES / "uncertainty" / name for name in names))
    return snapshot_folders(store.path)[-1]


@pytest.fixture(scope="module")
def snapshot(folder):
    return Snapshot(folder)


@pytest.fixture(scope="module")
def all_pairs(snapshot):
    return snapshot.select("FROM pairs_of('degree', 2)")


def assert_same(found, defined, keys):
    columns = [name for name in found.columns if name in defined.columns]
    assert len(columns) > 25
    found, defined = (rows.select(columns).sort(keys) for rows in (found, defined))
    assert_frame_equal(found, defined, rel_tol=1e-9, abs_tol=1e-13)


def test_does(snapshot):
    for (name, basis), defined in snapshot.select("FROM doe").group_by("comparison", "basis"):
        found = degrees.doe(snapshot, name, basis=basis)
        assert found.columns[: defined.width] == defined.columns
        assert_same(found, defined, ["point_id", "entry_id"])


def test_pairs(snapshot, all_pairs):
    labs = all_pairs.select("lab_a", "lab_b").unique().sort("lab_a", "lab_b")
    small = [("ZZ", "MM"), ("NEW", "AA"), ("AA", "BB"), ("PP", "QQ"), ("KRISS", "IPQ")]
    for a, b in (*labs.sample(60, seed=1).rows(), *small, ("NMIA", "CENAM"), ("PTB", "NMIJ")):
        defined = all_pairs.filter(lab_a=a, lab_b=b)
        assert_same(pairs.equivalence(snapshot, a, b), defined, PAIR)


def test_matrices(snapshot, all_pairs):
    places = all_pairs.filter("in_matrix", comparison_a=pl.col("family"))
    places = places.unique("family", keep="first").select("family", "artefact_a", "root_point")
    for family, artefact, point in places.rows():
        defined = all_pairs.filter("in_matrix", family=family, root_point=point)
        defined = defined.filter(
            root_point_id=defined.filter(comparison_a=family, artefact_a=artefact)["root_point_id"][
                0
            ]
        )
        found = matrix.matrix_in_parts(snapshot, family, point or None, artefact or None).slice(0)
        assert_same(found, defined, PAIR)


@pytest.mark.parametrize(("basis", "source"), [("published", "published_degree")])
def test_pairs_of_printed_does(snapshot, basis, source, monkeypatch):
    # The view always subtracts. An answer does so where no pair is printed.
    monkeypatch.setattr(printed_pairs, "_printed", lambda *_: {})
    sql = f"FROM pairs_of('{source}', 2) WHERE lab_a = 'PTB' AND lab_b = 'NMIJ'"
    found = pairs.equivalence(snapshot, "PTB", "NMIJ", basis=basis)
    assert found.height
    assert_same(found, snapshot.select(sql), PAIR)


def test_a_first_query_gives_the_same_as_a_later_one(folder, snapshot):
    for ask in (
        lambda one: pairs.equivalence(one, "MSL", "BEV", at="4 MPa"),
        lambda one: matrix.matrix_in_parts(one, "CCM.FF-K4", "20 L").slice(0),
        lambda one: degrees.doe(one, "APMP.M.FF-K4", coverage=0.95),
        lambda one: degrees.doe(one, "DOF", coverage=0.95),
        lambda one: pairs.equivalence(one, "AA", "CC", coverage=0.95),
    ):
        assert_frame_equal(ask(Snapshot(folder)), ask(snapshot), check_exact=True)


def test_many_questions_about_one_family_read_its_file_once(folder, monkeypatch):
    fresh, read, real = Snapshot(folder), [], Snapshot.read

    def counting(snapshot, table, *conditions, **more):
        if table in ("degree", "term"):
            read.append(more.get("files"))
        return real(snapshot, table, *conditions, **more)

    monkeypatch.setattr(Snapshot, "read", counting)
    for name in ("CCM.FF-K4", "APMP.M.FF-K4", "CCM.FF-K4") * 3:
        degrees.doe(fresh, name), matrix.matrix_in_parts(fresh, name, "20 L").slice(0)
    assert read == [[f"degree.{part_of('CCM.FF-K4', 16)}.parquet"]]


def test_a_pair_has_the_same_bits_alone_and_among_others(snapshot):
    whole = matrix.matrix_in_parts(snapshot, "CCM.P-K1.c", "4104.4 kPa").slice(0)
    across = whole.filter(pl.col("comparison_a") != pl.col("comparison_b"))
    for a, b in across["lab_a", "lab_b"].sample(12, seed=1).rows():
        among_others = across.filter(lab_a=a, lab_b=b).sort(PAIR)
        alone = pairs.equivalence(snapshot, a, b).join(among_others, on=PAIR, how="semi")
        assert_frame_equal(alone.sort(PAIR), among_others, check_exact=True)


def test_a_replaced_snapshot_is_freed_before_the_next_is_read(store):
    """A server seldom looks for cycles, and would hold several snapshots if there were one."""
    store.ingest(CASES / "uncertainty" / "chain")
    labs = store.labs()["lab"]
    gc.disable()
    try:
        with store._reading() as old:
            for lab in labs[1:]:
                store.equivalence(labs[0], lab), old.select("FROM doe LIMIT 1")
            store.doe("LEAF5")
            watched = weakref.ref(old)
        del old
        kcdb.Store(store.path, database_url=store._database_url).ingest(CASES / "uncertainty/drift")
        with store.pinned():
            assert watched() is None
    finally:
        gc.enable()


def test_a_matrix_is_counted_first_and_built_a_page_at_a_time(snapshot, monkeypatch):
    whole = matrix.matrix_in_parts(snapshot, "CCM.P-K1.c", "4104.4 kPa").slice(0)
    monkeypatch.setattr(matrix, "_BUILT_AT_A_TIME", 50)
    parts = matrix.matrix_in_parts(snapshot, "CCM.P-K1.c", "4104.4 kPa")
    assert parts.height == whole.height > 500
    for offset, length in (
        (0, 1),
        (37, 120),
        (whole.height - 3, 10),
        (whole.height + 5, 2),
        (9, 0),
    ):
        assert_frame_equal(parts.slice(offset, length), whole.slice(offset, length))
