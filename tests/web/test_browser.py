"""The main journeys, in headless Chromium."""

import io
import shutil
from zipfile import ZipFile

import docx
import pytest
from playwright.sync_api import expect, sync_playwright

from odd_names import FORTY, LABS, ODD

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
QUIET = "gpu quic background-networking component-update sync"

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        flags = [f"--disable-{name}" for name in QUIET.split()]
        launched = playwright.chromium.launch(executable_path=CHROMIUM, args=flags)
        yield launched
        launched.close()


@pytest.fixture
def tab(browser):
    """A tab that fails the test on a dialog, a blocked resource or a request to another host."""
    faults = []
    with browser.new_context() as context:
        context.set_default_timeout(120_000)
        page = context.new_page()
        page.expected_statuses = set()
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda said: said.type == "error" and faults.append(said.text))
        page.on("request", lambda sent: "//127.0.0.1:" in sent.url or faults.append(sent.url))
        yield page
    assert [fault for fault in faults if not page.expected_statuses & set(fault.split())] == []


def saved(tab, link):
    with tab.expect_download() as started:
        link.click()
    return started.value.path().read_bytes()


def test_from_the_question_to_the_source_cell_by_keyboard(site, tab):
    tab.goto(site.address)
    tab.keyboard.press("Tab")
    expect(tab.get_by_role("link", name="Skip to the content")).to_be_focused()
    tab.keyboard.press("Enter")
    for text in ("kriss", "IPQ", "20 L"):
        tab.keyboard.press("Tab")
        tab.keyboard.type(text)
    tab.keyboard.press("Enter")
    expect(tab.get_by_role("heading", name="KRISS and IPQ are equivalent at 20 L")).to_be_visible()
    expect(tab.get_by_text("−15 ± 43 ppm")).to_be_visible()
    tab.get_by_role("link", name="Trace the DoE of IPQ").press("Enter")
    expect(tab.get_by_role("cell", name="IPQ in Table 6")).to_contain_text("20 002,47")


def test_from_search_to_a_family_its_point_its_basis_and_its_graph(site, tab):
    tab.goto(site.address)
    tab.get_by_role("searchbox").fill("euromet pk2")
    tab.keyboard.press("Enter")
    tab.get_by_role("link", name="CCM.P-K1.c").click()
    tab.get_by_role("link", name="4104.4 kPa").click()
    expect(tab.get_by_role("img", name="CCM.P-K1.c at 4104.4 kPa")).to_contain_text("BEV")
    assert saved(tab, tab.get_by_role("link", name="PDF: Graph")).startswith(b"%PDF")
    tab.get_by_role("link", name="Own", exact=True).click()
    graph = tab.get_by_role("img", name="CCM.P-K1.c at 4104.4 kPa (V-762)")
    expect(graph).not_to_contain_text("BEV")
    tab.reload()
    expect(graph).to_contain_text("NIST")
    tab.get_by_role("link", name="INRIM").click()
    expect(tab.get_by_role("img", name="The record of INRIM")).to_be_visible()


def test_evaluating_a_file_and_saving_the_answer(site, tab, tmp_path):
    (tmp_path / "r.csv").write_text("lab;value;u\nA;10,0;3,0\nB;15,0;4,0\n")
    tab.goto(f"{site.address}/evaluate")
    tab.get_by_label("Or upload a file").set_input_files(tmp_path / "r.csv")
    tab.get_by_role("button", name="Evaluate").click()
    expect(tab.get_by_role("region", name="Reference value")).to_contain_text("11.8")
    expect(tab.get_by_role("img", name="Graph of equivalence")).to_be_visible()
    assert saved(tab, tab.get_by_role("link", name="CSV")).startswith(b"\xef\xbb\xbfpoint,lab,")


def test_a_phone_never_scrolls_sideways_and_markup_never_runs(odd_site, tab):
    tab.set_viewport_size({"width": 360, "height": 740})
    for path in (
        *(
            "/",
            "/labs",
            "/evaluate",
            "/review",
            "/api",
            f"/?a={LABS[0]}&b={LABS[3]}",
            f"/lab?id={LABS[3]}",
        ),
        *(f"/comparison?id={ODD}", f"/family?id={FORTY}"),
    ):
        assert tab.goto(odd_site.address + path).ok
        assert tab.locator("html").evaluate("page => page.scrollWidth") == 360, path


def test_a_browser_gives_the_token_as_its_password(serving, demo, browser):
    with (
        serving(demo.path, env={"KCDB_TOKEN": "secret"}) as site,
        browser.new_context(http_credentials={"username": "me", "password": "secret"}) as context,
    ):
        tab = context.new_page()
        tab.goto(f"{site.address}/labs", timeout=120_000)
        assert b"A*STAR" in saved(tab, tab.get_by_role("link", name="CSV"))


def evaluate(tab):
    with tab.expect_navigation():
        tab.get_by_role("button", name="Evaluate").click()
    return tab.get_by_role("region", name="Reference value").locator("tbody")


def test_the_input_stays_until_it_is_replaced_and_back_works(site, tab, tmp_path):
    (tmp_path / "r.csv").write_text("lab,value,u\nA,20,3\nB,25,4\n")
    tab.goto(f"{site.address}/evaluate")
    tab.get_by_label("Paste a table").fill("lab,value,u\nA,10,3\nB,15,4")
    expect(evaluate(tab)).to_contain_text("11.8")
    tab.get_by_label("Exclude A").check()
    tab.get_by_label("Or upload a file").set_input_files(tmp_path / "r.csv")
    expect(evaluate(tab)).to_contain_text("21.8")
    expect(tab.get_by_text("no row is ticked")).to_be_visible()
    tab.get_by_label("Method", exact=True).select_option("mean")
    expect(evaluate(tab)).to_contain_text("22.5")
    expect(tab.get_by_role("status")).to_contain_text("The input is r.csv")
    tab.go_back()
    expect(tab.get_by_role("region", name="Reference value")).to_contain_text("21.8")
    tab.get_by_label("Method", exact=True).select_option("mean")
    tab.get_by_label("Paste a table").fill("lab,value,u\nA,30,3\nB,35,4")
    expect(evaluate(tab)).to_contain_text("32.5")
    expect(tab.get_by_role("status")).to_contain_text("the pasted table")


def test_choosing_a_table_its_roles_its_units_and_its_rows_and_going_on_in_a_store(
    site, tab, tmp_path, store
):
    (tmp_path / "r.md").write_text(
        "|lab|value|u|\n|-|-|-|\n|A|1|1|\n|B|2|1|\n\nMore:\n\n"
        "|lab|value / g|u|corrected|\n|-|-|-|-|\n|A|10|3|20|\n|B|15|4|25|\n|C|12|5|90|\n"
    )
    tab.goto(f"{site.address}/evaluate")
    tab.get_by_label("Or upload a file").set_input_files(tmp_path / "r.md")
    tab.expected_statuses.add("400")
    evaluate(tab)
    expect(tab.get_by_role("alert")).to_contain_text("the list below")
    expect(tab.locator("pre").last).to_contain_text("corrected")
    tab.get_by_label("Table 2").check()
    evaluate(tab)
    tab.get_by_label("Role of column 2").select_option("Not used")
    tab.get_by_label("Role of column 4").select_option("Value")
    tab.get_by_label("Exclude C").check()
    expect(evaluate(tab)).to_contain_text("21.8")
    tab.get_by_label("Unit of column 4").fill("kg")
    tab.get_by_label("Unit of column 3").fill("g")
    expect(evaluate(tab)).to_contain_text("21.8000")
    tab.get_by_label("Name of the comparison").fill("X.M-S1")
    word = docx.Document(io.BytesIO(saved(tab, tab.get_by_role("button", name="Report"))))
    assert "21.8000" in word.element.xml
    ZipFile(io.BytesIO(saved(tab, tab.get_by_role("button", name="Recipe")))).extractall(tmp_path)
    store.ingest(tmp_path / "X.M-S1")
    assert store.reference("X.M-S1")["value", "u", "unit"].row(0) == (
        pytest.approx(21.8),
        pytest.approx(0.0024),
        "kg",
    )


def test_two_labs_without_a_pair_lead_on_to_others(site, tab):
    tab.goto(f"{site.address}/?a=JV&b=MSL")
    expect(tab.get_by_role("link", name="APMP.M.P-K1.c", exact=True)).to_be_visible()
    tab.get_by_role("link", name="NIST").last.click()
    expect(tab.get_by_role("heading", name="MSL and NIST are")).to_be_visible()
    tab.get_by_role("navigation", name="Point").get_by_role("link", name="4104.4 kPa").click()
    expect(tab.get_by_role("heading", name="equivalent at 4104.4 kPa")).to_be_visible()


def test_a_lab_shows_its_own_does_and_leads_to_its_review(site, tab):
    tab.goto(f"{site.address}/search?q=slovakia")
    tab.get_by_role("link", name="SMU").click()
    own = tab.get_by_role("row").filter(has_text="EURAMET.M.FF-K4.b").filter(has_text="own")
    expect(own).to_contain_text("−1.05")
    tab.get_by_role("link", name="Review its CMC claims").click()
    expect(tab.get_by_role("region", name="Results that are not")).to_contain_text("−1.05")
    tab.get_by_label("Table of claims").fill(
        "lab,quantity,from,to,claim\nSMU,volume,1 L,50 L,9 ppm"
    )
    tab.get_by_role("button", name="Review").click()
    expect(tab.get_by_role("img", name="SMU, claim 1: not supported")).to_be_visible()
    assert saved(tab, tab.get_by_role("link", name="Workbook")).startswith(b"PK")


@pytest.mark.parametrize(
    ("view", "title", "label"),
    [("sources", "Results and their", "JV"), ("uncertainties", "Components", "Water density")],
)
def test_a_wide_table_keeps_its_row_labels_on_a_phone(site, tab, view, title, label):
    tab.set_viewport_size({"width": 360, "height": 740})
    tab.goto(f"{site.address}/comparison?id=EURAMET.M.FF-K4.b&view={view}")
    table = tab.get_by_role("region", name=title)
    assert table.evaluate("box => (box.scrollLeft = 5000, box.scrollLeft)") > 100
    box = table.get_by_role("cell", name=label, exact=True).bounding_box()
    assert 0 <= box["x"] < box["x"] + box["width"] < 220
