import lxml.html
import pytest

from helpers import write_comparison
from odd_names import LABS, ODD, TITLE

VIEWS = (
    "results",
    "range",
    "pairs",
    "uncertainties",
    "artefact",
    "participation",
    "method",
    "audit",
    "sources",
)


def page(site, path, status=200, **parameters):
    reply = site.get(path, params=parameters or None)
    assert reply.status_code == status, reply.text
    assert "default-src 'none'" in reply.headers["content-security-policy"]
    return lxml.html.fromstring(reply.text)


def words(element):
    return " ".join(element.text_content().split())


def table(document, title):
    (region,) = document.xpath("//*[@role='region'][starts-with(@aria-label, $t)]/table", t=title)
    heads = [words(head) for head in region.xpath("thead//th")]
    return [dict(zip(heads, map(words, row), strict=True)) for row in region.xpath("tbody/tr")]


def check_form(document):
    """What every page owes to a screen reader, and that it loads nothing from elsewhere."""
    assert len(document.xpath("//h1")) == 1
    ids = document.xpath("//@id")
    assert len(ids) == len(set(ids))
    for field in document.xpath("//input[not(@type='hidden')] | //select | //textarea"):
        assert (
            field.get("aria-label") or field.label is not None or field.getparent().tag == "label"
        )
    assert all(document.xpath("//svg/@aria-label"))
    assert not document.xpath("//script | //@*[starts-with(name(), 'on')]")
    assert all(link[0] in "/#" and link[1:2] != "/" for link in document.xpath("//@href | //@src"))


@pytest.mark.parametrize("view", VIEWS)
def test_each_view_of_a_comparison_has_downloads_that_work(site, view):
    name = "EUROMET-881" if view == "range" else "EURAMET.M.FF-K4.b"
    document = page(site, "/comparison", id=name, view=view)
    check_form(document)
    downloads = document.xpath("//section//a[@download]/@href")
    assert downloads
    for address in downloads:
        if address.endswith(("=csv", "=svg")):
            assert site.get(address).status_code == 200, address


@pytest.mark.parametrize("name", ["CCM.FF-K4", "APMP.M.FF-K4", "APMP.M.P-K1.c.1"])
def test_comparisons_without_results_or_a_reference_value_have_pages(site, name):
    assert table(page(site, "/comparison", id=name), "Degrees of equivalence at")
    for view in ("method", "sources", "artefact", "uncertainties"):
        check_form(page(site, "/comparison", id=name, view=view))


def test_a_comparison_shows_its_published_figures_and_their_cells(site):
    name = "EURAMET.M.FF-K4.b"
    document = page(site, "/comparison", id=name)
    degrees = {row["Lab"]: row for row in table(document, "Degrees of equivalence at")}
    assert [degrees["SMU"][key] for key in ("D / ppm", "U / ppm", "En")] == ["−20", "19", "−1.05"]
    assert [lab for lab, row in degrees.items() if row["Equivalent"] != "✓ yes"] == ["SMU"]
    (reference,) = table(document, "Reference value")
    assert (reference["Value / mL"], reference["U / mL"]) == ("20002.118", "0.13")
    first = table(page(site, "/comparison", id=name, view="sources"), "Results and their")[0]
    assert (first["Lab"], first["Printed value"], first["Table"]) == ("SP", "20 002,44", "Table 6")
    findings = table(page(site, "/comparison", id=name, view="audit"), "Findings")
    assert [row for row in findings if "VSL" in row["Where"] and row["Printed"] == "0.94 mL"]


def test_a_method_states_its_inferred_inputs(site):
    text = words(page(site, "/comparison", id="APMP.M.FF-K4", view="method"))
    assert "Inferred input: standard uncertainty of the target's reference value" in text
    assert "correlation 0.8" in text


def test_a_family_from_any_member(site):
    document = page(site, "/family", id="apmp.m.p-k1.c.1", at="4 MPa")
    check_form(document)
    (leaf,) = document.xpath("//ul[@aria-label='Linked to APMP.M.P-K1.c']//a")
    assert leaf.text == "APMP.M.P-K1.c.1"
    assert words(document.xpath("//a[@aria-current='true']")[0]).startswith("4104.4 kPa")
    degrees = {row["Lab"]: row for row in table(document, "Degrees of equivalence")}
    assert (degrees["MSL"]["D / ppm"], degrees["MSL"]["U / ppm"]) == ("−48", "61")
    columns = [words(head) for head in document.xpath("//tr[@class='labs']/th")]
    (row,) = document.xpath("//table[@class='matrix']/tbody/tr[starts-with(th, 'BEV')]")
    assert words(row.xpath("td")[columns.index("KRISS")]) == "29 ±56"


def test_a_pair_is_answered_by_measurand_with_its_failures_first(site):
    document = page(site, "/", a="NIMT", b="KRISS")
    check_form(document)
    sections = document.xpath("//section[@class='measurand']")
    assert [words(one.find("h2")) for one in sections] == ["Volume", "Effective area"]
    verdicts = [words(one) for one in sections[0].xpath(".//p[@class='verdict']")]
    assert verdicts[0] == "✕ Not equivalent at 20 L"
    assert sections[1].xpath(".//figure//svg")


def test_large_relative_numbers_are_in_per_cent_and_dates_as_precise_as_printed(
    serving, store, tmp_path
):
    results = [("A", 100, 0.66), ("B", 100, 0.88)]
    store.ingest(write_comparison(tmp_path, "X.M-K1", results, '[measured]\nA = "May 1994"'))
    with serving(store.path) as site:
        # U = 2·√(0.66² + 0.88²) g, of 100 g.
        assert "0.0 ± 2.2 %" in words(page(site, "/", a="A", b="B"))
        (row,) = table(page(site, "/lab", id="A"), "Degrees of equivalence")
        assert (row["Date"], row["D / %"]) == ("1994-05", "0.00")


def test_a_basis_that_a_point_lacks_is_explained_in_place(site):
    document = page(site, "/comparison", id="EUROMET.M.P-K2", at="2 MPa", basis="linked")
    assert "has linked DoEs only at 1.0 MPa, 4.0 MPa" in words(document)
    assert not document.xpath("//*[starts-with(@aria-label, 'Degrees of equivalence')]")


@pytest.mark.parametrize(
    ("path", "status", "text"),
    [
        ("/", 200, "Liquid volume"),
        ("/?a=NIMT&b=KRISS&at=20+L", 200, "NIMT and KRISS are not equivalent at 20 L"),
        ("/?a=BEV&b=KRISS&at=4+MPa", 200, "There is no result at 4 MPa."),
        ("/?a=BEV&b=KRISS&at=4+MPa&basis=joint", 200, "official"),
        ("/?a=JV&b=MSL", 200, "have no common family"),
        ("/?a=KRIS&b=IPQ", 404, "Did you mean KRISS"),
        ("/?a=KRISS", 400, "Name two labs"),
        ("/search?q=imgc", 200, "INRIM"),
        ("/search?q=KRIIS", 200, "Did you mean KRISS"),
        ("/comparisons?q=apmp+volume", 200, "Comparisons (1)"),
        ("/labs?page=99", 200, "A*STAR"),
        ("/lab?id=CSIRO-NML&family=APMP.M.FF-K4", 200, "Record over time"),
        ("/explain?id=EUROMET.M.P-K2&lab=BEV&at=4+MPa", 200, "link offset"),
        ("/api", 200, "/api/v1/equivalence"),
        ("/evaluate?example=true", 200, "lab,value,u"),
        ("/comparison?id=CCM.FF-K5", 404, "Did you mean CCM.FF-K4"),
        ("/comparison?id=CCM.FF-K4&view=x", 400, "The views are"),
        ("/family?id=CCM.FF-K4&basis=x", 400, "The bases are"),
        ("/family", 400, "'id' is needed"),
        ("/nowhere", 404, "Nothing is at this address"),
    ],
)
def test_pages_and_their_messages(site, path, status, text):
    document = page(site, path, status)
    check_form(document)
    assert text in words(document)


def test_long_lists_come_in_pages(site):
    first = page(site, "/comparison", id="EURAMET.M.FF-K4.b", view="participation")
    (following,) = first.xpath("//a[@rel='next']/@href")
    second = page(site, following)
    assert len(table(first, "Participation")) == 100
    assert "Rows 101 to" in words(second)
    assert table(second, "Participation")[0] != table(first, "Participation")[0]


def test_odd_names_stay_text_and_their_links_lead_to_them(odd_site):
    for path in ("/comparison", "/family"):
        document = page(odd_site, path, id=ODD)
        check_form(document)
        assert TITLE in words(document)
        assert set(LABS) <= {label.text for label in document.xpath("//svg//text")}
    links = {link.text: link.get("href") for link in document.xpath("//td/a")}
    for lab in LABS:
        record = page(odd_site, links[lab])
        check_form(record)
        assert record.findtext(".//h1") == lab
    for path in ("/", "/search"):
        check_form(page(odd_site, path, a=LABS[3], b=LABS[4], q='"><script>x</script>'))


def test_the_bipm_s_own_files_have_pages(serving, store, reference_data):
    store.ingest(*(reference_data / "bipm-xml").glob("*[eo]-6[08]*.xml"))
    with serving(store.path) as site:
        name = "BIPM.RI(II)-K1.Ge-68"
        for view in VIEWS:
            check_form(page(site, "/comparison", id=name, view=view))
        assert "D / kBq" in table(page(site, "/family", id=name), "Degrees of equivalence")[0]
        assert site.get("/api/v1/report", params={"comparison": name}).status_code == 200
        latest = page(site, "/comparison", id="BIPM.RI(II)-K1.Co-60")
        assert "computed by kcdb" in words(latest.find(".//figcaption"))
        latest = page(site, "/comparison", id=name)
        earlier = page(site, latest.xpath("//div[span='Release']//a[.='2020']/@href")[0])
        assert f"{name} (2020)" in words(earlier.find(".//figcaption"))
        assert table(earlier, "Degrees of equivalence") != table(latest, "Degrees of equivalence")
