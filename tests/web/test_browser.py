"""The main journeys, in headless Chromium."""

import shutil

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
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda said: said.type == "error" and faults.append(said.text))
        page.on("request", lambda sent: "//127.0.0.1:" in sent.url or faults.append(sent.url))
        yield page
    assert faults == []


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
        *("/", "/labs", "/evaluate", "/api", f"/?a={LABS[0]}&b={LABS[3]}", f"/lab?id={LABS[3]}"),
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
