"""kcdb links, against sums done on paper and against recipes that leave a lab out."""

import math

import pytest

from helpers import edit, rows, run, write_comparison
from kcdb import notes
from kcdb.errors import NotFoundError

PLAIN = 'relative_to = "none"'
LINK = '[link]\nto = "R"\nlabs = ["A", "B"]\n'


def family(tmp_path, store, results, more=LINK, root=""):
    labs = [("A", 101, 1), ("B", 99, 1), ("C", 100, 1), ("D", 100, 1)]
    write_comparison(tmp_path / "in", "R", labs, root, top=PLAIN)
    write_comparison(tmp_path / "in", "S", results, more, top=PLAIN)
    store.ingest(tmp_path / "in")


def test_an_offset_link_on_paper(tmp_path, store):
    family(tmp_path, store, [("A", 48, 1), ("B", 52, 1), ("E", 52.5, 1), ("F", 47.5, 1)])
    said = []
    with notes.listening(said.append):
        links = store.links("S")
    assert links["offset"].to_list() == pytest.approx([3, -3])
    assert links["offset_u"].to_list() == pytest.approx([math.sqrt(2 * 0.75)] * 2)
    # The offsets differ by 6, and that difference holds four results of u = 1.
    assert links["chi2", "dof"].row(0) == pytest.approx((9, 1))
    assert links["p_value"][0] == pytest.approx(0.0027, abs=1e-5)
    assert links["shift"].to_list() == pytest.approx([-3, 3])
    assert links["shift_u"].to_list() == pytest.approx([1, 1])
    # With both labs, A and B have |d| = 2 and U = 2√0.75, and E and F have 2.5 and 2√1.75.
    assert links["verdicts_changed"].to_list() == ["B, F", "A, E"]
    assert any(text.startswith("Warning: the link labs disagree: χ² = 9.00") for text in said)


def test_a_gls_link_on_paper(tmp_path, store):
    gls = '[reference]\nmethod = "gls"\nsame_lab_correlation = 0.5\n' + LINK + 'method = "gls"\n'
    root = '[reference]\nmethod = "external"\nvalue = "100 g"\nu = "0 g"\n'
    family(tmp_path, store, [("A", 50, 1), ("B", 50, 1), ("E", 53, 1)], gls, root)
    links = store.links("S")
    assert links["offset"].to_list() == pytest.approx([1, -1])
    assert links["offset_u"].to_list() == pytest.approx([1, 1])
    assert links["chi2"][0] == pytest.approx(2)
    assert links["shift"].to_list() == pytest.approx([-1, 1])
    assert links["shift_u"].to_list() == pytest.approx([math.sqrt(0.5)] * 2)


@pytest.mark.parametrize(
    "more", [LINK, '[reference]\nmethod = "gls"\n' + LINK + 'method = "gls"\n']
)
def test_what_the_targets_does_share_does_not_average_out(tmp_path, store, more):
    root = '[reference]\nmethod = "external"\nvalue = "100 g"\nu = "10 g"\n'
    family(tmp_path, store, [("A", 50, 1), ("B", 50, 1), ("E", 53, 1)], more, root)
    # E's own variance, half of the link labs' in each comparison, and the reference value's.
    assert store.doe("S", lab="E")["u"].item() == pytest.approx(math.sqrt(102), rel=0.005)


@pytest.mark.parametrize(
    ("folder", "name", "lab", "text", "other"),
    [
        ("euramet-m-ff-k4b", "EURAMET.M.FF-K4.b", "SP", '"SP", ', "IPQ"),
        ("apmp-m-ff-k4", "APMP.M.FF-K4", "NMIA", '"NMIA", ', "SCL"),
        ("apmp-m-p-k1c", "APMP.M.P-K1.c", "NMIJ", '"NMIJ", ', "MSL"),
    ],
)
def test_a_shift_is_what_a_recipe_without_the_lab_gives(
    demo, store, catalog, folder, name, lab, text, other
):
    edit(catalog / folder / "comparison.toml", text, "")
    store.ingest(catalog / folder, catalog / "ccm-ff-k4", catalog / "ccm-p-k1c")
    links = demo.links(name).filter(lab=lab)
    moved = store.doe(name, lab=other)["d"] - demo.doe(name, lab=other)["d"]
    assert links["shift"].to_list() == pytest.approx(moved.head(links.height).to_list())


def test_the_command_gives_the_euramet_reports_link(demo):
    links = rows("--store", demo.path, "links", "euramet.m.ff-k4b", "--at", "20 L")
    assert [row["lab"] for row in links] == ["SP", "PTB", "CENAM"]
    # The report prints mean DoEs of 5.38 and −1.99 ppm, and u(link) = 9.91 ppm.
    assert links[0]["link_offset_ppm"] == pytest.approx(-1.99 - 5.38, abs=0.03)
    assert links[0]["link_offset_u_ppm"] == pytest.approx(9.91, abs=0.01)


def test_a_lab_that_is_alone_at_a_point_has_no_shift_there(tmp_path, store):
    root = [(point, lab, 100, 1) for point in ("1 V", "2 V") for lab in "AB"]
    results = [("1 V", "A", 50, 1), ("1 V", "B", 52, 1), ("2 V", "A", 50, 1), ("2 V", "E", 50, 1)]
    stated = LINK + 'points = { "1 V" = "1 V", "2 V" = "2 V" }\n'
    write_comparison(tmp_path / "in", "R", root, top=PLAIN, at=True)
    write_comparison(tmp_path / "in", "S", results, stated, top=PLAIN, at=True)
    store.ingest(tmp_path / "in")
    links = store.links("S")
    assert links["shift"].to_list() == [pytest.approx(-1), pytest.approx(1), None]
    assert links["p_value"][2] is None
    assert (
        "A alone carries the link" in run("--store", store.path, "links", "S", "--at", "2 V").stderr
    )


@pytest.mark.parametrize(
    ("name", "why"),
    [
        ("CCM.FF-K4", "root of its family, so it has no link. These are linked to it: APMP"),
        ("APMP.M.P-K1.c.1", "through A*STAR. Its DoEs were printed already linked"),
    ],
)
def test_a_comparison_without_offsets_says_why(demo, name, why):
    done = run("--store", demo.path, "links", name, "--format", "json")
    assert (done.returncode, done.stdout) == (0, "[]\n")
    assert why in done.stderr
    assert demo.links(name).schema == demo.links("APMP.M.FF-K4").schema


def test_a_link_that_waits_says_so(tmp_path, store):
    store.ingest(write_comparison(tmp_path, "S", [("A", 50, 1), ("B", 50, 1)], LINK))
    assert "waits for R" in run("--store", store.path, "links", "S").stderr


def test_an_overall_doe_points_to_its_parts(demo):
    with pytest.raises(NotFoundError, match="linked through its parts"):
        demo.links("APMP.M.FF-K4", artefact="overall")
