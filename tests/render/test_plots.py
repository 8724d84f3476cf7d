import io
from itertools import combinations
from typing import get_args

import polars as pl
import pypdfium2
import pytest
from lxml import etree
from matplotlib.text import Text
from PIL import Image

import kcdb
from helpers import run, write_comparison
from kcdb import notes
from kcdb.cli.publishing import Kind
from kcdb.render.plots import canvas
from kcdb.render.plots.kinds import KINDS
from kcdb.render.plots.labs import degrees_plot
from kcdb.render.plots.matrix import PairGrid
from kcdb.render.report.document import report
from odd_names import FORTY, LABS, ODD, write_forty, write_odd


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    folder = tmp_path_factory.mktemp("odd")
    store = kcdb.Store(folder / "store", database_url=f"sqlite:///{folder}/record.sqlite")
    store.ingest(write_odd(folder), write_forty(folder))
    return store


def drawn(plot):
    return plot.styled_figure()


def bars(axes):
    """Read each lab's bar back from the drawing: its middle, half its length and its marker."""
    labels = dict(zip(axes.get_xticks(), axes.get_xticklabels(), strict=True))
    return {
        labels[x].get_text(): ((low + high) / 2, (high - low) / 2, points.get_marker())
        for points, _, (lines,) in axes.containers
        for (x, low), (_, high) in lines.get_segments()
    }


def texts(svg):
    return [one.text for one in etree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


def test_the_command_offers_every_kind():
    assert list(get_args(Kind)) == list(KINDS)


def test_the_graph_of_equivalence_draws_the_published_links(demo):
    (axes,) = drawn(KINDS["equivalence"](demo, "EUROMET.M.P-K2", at="4 MPa")).axes
    found = bars(axes)
    assert found["BEV"][:2] == pytest.approx((24.6, 43.5), abs=0.1)
    assert found["MSL"][:2] == pytest.approx((-48, 61), abs=0.5)
    assert len({found[lab][2] for lab in ("NIST", "MSL", "BEV", "NPL", "NIMT")}) == 5
    assert axes.get_ylabel() == "D / ppm"


def test_a_lab_beyond_its_uncertainty_is_marked_by_more_than_colour(demo):
    (axes,) = drawn(KINDS["equivalence"](demo, "EURAMET.M.FF-K4.b", basis="own")).axes
    bold = [one.get_text() for one in axes.get_xticklabels() if one.get_fontweight() == "bold"]
    assert bold == ["SMU"]


def test_an_overall_doe_stands_for_its_artefacts_unless_one_is_named(demo):
    whole = KINDS["equivalence"](demo, "APMP.M.FF-K4", at="100 mL").rows
    assert set(whole["artefact"]) == {"pycnometers", "overall"}
    part = KINDS["equivalence"](demo, "APMP.M.FF-K4", artefact="03.04.03").rows
    assert set(part["artefact"]) == {"03.04.03"}


def test_a_family_in_two_units_is_drawn_in_that_of_its_root(store, tmp_path):
    top = 'relative_to = "none"'
    root = write_comparison(tmp_path, "R.M-K1", [("A", 0, 1), ("B", 2, 1)], top=top)
    link = '[link]\nto = "R.M-K1"\nlabs = ["A"]\nuncertainty = false\n'
    results = [("A", 0, 1000), ("C", 5000, 1000), ("D", 3000, 1000)]
    store.ingest(root, write_comparison(tmp_path, "S.M-K1", results, link, unit="mg", top=top))
    (axes,) = drawn(KINDS["equivalence"](store, "S.M-K1")).axes
    # A lies 1 g below the root's mean, and C lies 5 g above A.
    assert (axes.get_ylabel(), bars(axes)["C"][0]) == ("D / g", pytest.approx(4))
    grid = PairGrid.of(store.matrix("S.M-K1"))
    names = [lab["name"] for lab in grid.labs]
    assert grid.unit == "g"
    assert grid.cells[names.index("C")][names.index("D")]["d"] == pytest.approx(2)


def test_printed_does_that_are_not_linked_stay_out_of_the_family_s_graph(demo):
    for name, at in (("CCM.FF-K4", "20 L"), ("CCM.P-K1.c", "4 MPa")):
        rows = KINDS["equivalence"](demo, name, at=at, basis="published").rows
        assert set(rows.filter(printed_basis="own")["comparison"]) <= {name}
        assert rows["comparison"].n_unique() > 1


def test_results_lie_about_the_reference_band(demo):
    (axes,) = drawn(KINDS["results"](demo, "EURAMET.M.FF-K4.b")).axes
    (band,) = axes.patches
    assert (band.get_center()[1], band.get_height() / 2) == pytest.approx(
        (20002.118, 0.128), abs=1e-3
    )
    assert bars(axes)["SP"][:2] == pytest.approx((20002.44, 0.49), abs=1e-6)


def test_results_are_corrected_for_drift_and_the_drift_plot_s_are_not(demo):
    # MIKES measured 1.961721 mm² 180 days before the date that results are corrected to.
    (axes,) = drawn(KINDS["results"](demo, "EUROMET-881", at="50 MPa")).axes
    assert bars(axes)["MIKES (1)"][0] == pytest.approx(1.961721 + 93e-6 * 180 / 365.25, abs=1e-7)
    (axes,) = drawn(KINDS["drift"](demo, "EUROMET-881", at="50 MPa")).axes
    assert axes.containers[1][0].get_ydata()[0] == pytest.approx(1.961721, abs=1e-9)
    solid = (line for line in axes.lines if line.get_linestyle() == "-")
    (x0, y0), (x1, y1) = next(solid).get_xydata()
    assert (y1 - y0) / (x1 - x0) * 365.25 == pytest.approx(93e-6)


def test_a_lab_s_panel_has_its_points_at_their_pressures(demo):
    (axes,) = drawn(KINDS["points"](demo, "EUROMET.M.P-K2", lab="BEV", basis="linked")).axes
    x, y = axes.containers[0][0].get_data()
    assert (axes.get_xlabel(), list(x)) == ("Pressure / MPa", [1, 4])
    assert list(y) == pytest.approx([19.0, 24.6], abs=0.1)


def test_the_heat_map_has_the_row_less_the_column(odd):
    axes = drawn(KINDS["matrix"](odd, ODD)).axes[0]
    cells = {text.get_position(): text.get_text() for text in axes.texts}
    # The last lab lies 7 above the first, and U = 2·√8.
    assert (cells[0, 7], cells[7, 0]) == ("1.2", "−1.2")


def test_a_budget_adds_up_to_the_stated_uncertainty(demo):
    (axes,) = drawn(KINDS["budget"](demo, "EURAMET.M.FF-K4.b", lab="METAS")).axes
    combined, *parts = (bar.get_width() for bar in axes.patches)
    assert combined == pytest.approx(1.22 / 2, abs=0.005)
    assert sum(part**2 for part in parts) == pytest.approx(combined**2)
    assert axes.get_yticklabels()[1].get_text() == "Repeatability"


@pytest.mark.parametrize("kind", ["equivalence", "results", "matrix", "points"])
def test_forty_labs_are_legible(odd, kind):
    figure = drawn(KINDS[kind](odd, FORTY, **({} if kind == "points" else {"at": "10 MPa"})))
    if kind == "points":
        names = [
            text for axes in figure.axes for text in axes.findobj(Text) if "NMI" in text.get_text()
        ]
    else:
        names = figure.axes[0].get_xticklabels()
    assert len({name.get_text() for name in names}) == 40
    assert min(name.get_fontsize() for name in names) >= 7.5
    with canvas.styled():
        boxes = [name.get_window_extent() for name in names]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_names_stay_text_and_a_plot_is_the_same_each_time(odd):
    plot = KINDS["equivalence"](odd, ODD)
    assert set(LABS) <= set(texts(plot.render("svg")))
    for form in ("svg", "png", "pdf"):
        assert plot.render(form) == plot.render(form)
    page = pypdfium2.PdfDocument(plot.render("pdf"))[0]
    assert "=HYPERLINK(1)" in page.get_textpage().get_text_range()
    assert Image.open(io.BytesIO(plot.render("png"))).width == 1800


def test_a_picture_states_its_resolution(odd):
    """A workbook takes a picture's size from that."""
    picture = Image.open(io.BytesIO(KINDS["results"](odd, FORTY, at="10 MPa").picture("png")))
    assert picture.width == 9 * 150
    assert picture.info["dpi"] == pytest.approx((150, 150), abs=0.1)


def test_a_name_outside_the_font_gets_a_warning(store, tmp_path):
    store.ingest(write_comparison(tmp_path, "X.M-K1", [("計量", 1, 1), ("B", 2, 1)]))
    plot, heard = KINDS["equivalence"](store, "X.M-K1"), []
    with notes.listening(heard.append):
        assert "計量" in texts(plot.render("svg"))
        assert not heard
        plot.render("png")
    assert heard[0].code == "font-lacks-characters"


def test_the_command_names_its_file(demo, tmp_path):
    done = run("--store", demo.path, "plot", "--kind", "history", "--lab", "A*STAR", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    (file,) = tmp_path.iterdir()
    assert file.name == "history_A-STAR.svg"
    assert "The record of A*STAR" in texts(file.read_bytes())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("CCM.P-K1.c", "Give --at, as one of 79.4 kPa"),
        ("EURAMET.M.FF-K4.b --out graph.jpg", ".svg, .png, .pdf"),
        ("EURAMET.M.FF-K4.b --lab SP", "does not take --lab"),
        ("--kind matrix", "needs a comparison's identifier"),
    ],
)
def test_the_command_refuses_and_writes_nothing(demo, tmp_path, words, message):
    done = run("--store", demo.path, "plot", *words.split(), cwd=tmp_path)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert message in done.stderr


def test_a_pair_is_drawn_against_the_point(demo):
    (axes,) = drawn(KINDS["pair"](demo, "BEV", other_lab="KRISS", family="CCM.P-K1.c")).axes
    (((x, low), (_, high)),) = axes.containers[0][2][0].get_segments()[-1:]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Pressure / kPa", "D / ppm")
    # The report of EUROMET.M.P-K2 and that of APMP.M.P-K1.c give 29 ± 56 ppm.
    assert (x, (low + high) / 2, (high - low) / 2) == pytest.approx((4104.4, 29, 56), abs=0.5)


def test_an_asymmetric_interval_is_drawn_as_it_is():
    rows = pl.DataFrame(
        {"name": ["A"], "series": [""], "d": [1.0], "expanded_u": [3.0], "en": [0.5], "unit": ["g"]}
    ).with_columns(expanded_u_neg=2.0, expanded_u_pos=4.0)
    (axes,) = drawn(degrees_plot(rows, "Title", "Caption")).axes
    assert axes.containers[0][2][0].get_segments()[0][:, 1].tolist() == [-1, 5]


def test_labs_that_each_had_their_own_cylinder_share_one_graph_and_one_matrix(store, tmp_path):
    (tmp_path / "r.csv").write_text(
        "lab,cylinder,x,u,ref,uref\nA,c1,10.3,0.3,10.0,0.4\nB,c2,20.1,0.6,20.5,0.8\n"
    )
    (tmp_path / "comparison.toml").write_text(
        'identifier = "GAS"\nunit = "g"\nrelative_to = "none"\n[[results]]\nfile = "r.csv"\n'
        "lab = 1\nartefact = { column = 2 }\nvalue = 3\nu = 4\nreference = 5\nreference_u = 6\n"
    )
    store.ingest(tmp_path / "comparison.toml")
    found = bars(store.plot("GAS").axes[0])
    assert [*found["A"][:2], *found["B"][:2]] == pytest.approx([0.3, 1, -0.4, 2])
    assert KINDS["matrix"](store, "GAS").rows["d"].to_list() == pytest.approx([0.7, -0.7])
    sections = {section.key: section.parts for section in report(store, "GAS").sections}
    assert [type(part).__name__ for part in sections["does"][-2:]] == ["Listed", "Plot"]
    assert len(sections["matrices"]) == 1
