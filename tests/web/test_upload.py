import base64
import inspect
import io
import json
import time
from contextlib import closing
from http.client import HTTPConnection

import lxml.html
import openpyxl
import psutil
import pytest

import kcdb
from kcdb.stats.estimators import NAMES

# The weighted mean is 11.8 with u = 2.4, so A has D = -1.8 and U = 2·√(9 - 5.76) = 3.6.
TABLE = "lab\tvalue\tu\nA\t10\t3\nB\t15\t4\n"


def send(site, status=200, file=("", b""), **fields):
    reply = site.post("/evaluate", data=fields, files={"file": file})
    assert reply.status_code == status, reply.text
    assert reply.headers["cache-control"].startswith("private")
    return lxml.html.fromstring(reply.text)


def downloaded(document):
    (address,) = document.xpath("//a[@download='evaluation.json']/@href")
    return json.loads(base64.b64decode(address.partition(",")[2]))


def complaint(document):
    return document.xpath("string(//*[@role='alert'])")


def test_a_pasted_table_with_markup_for_a_name(site):
    name = "</textarea><script>x</script>"
    document = send(site, text=TABLE.replace("A", name), method="weighted-mean", k="")
    first = downloaded(document)[0]
    assert (first["d"], first["expanded_u"]) == pytest.approx((-1.8, 3.6))
    assert not document.xpath("//script")
    assert name in document.xpath("//td/text()")
    assert not document.xpath("//td/a")
    assert name in document.get_element_by_id("text").value


def test_a_workbook_with_options_leaves_no_file_behind(serving, store, tmp_path):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [("lab", "value", "U"), ("A", 10, 6), ("B", 15, 8)]:
        book.active.append(row)
    book.save(file)
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    with serving(store.path, "--time-limit", "300", env={"TMPDIR": str(scratch)}) as site:
        upload = ("../../results.xlsx", file.getvalue())
        assert "“Coverage factor k”" in complaint(send(site, 400, upload))
        pair = downloaded(send(site, 200, upload, k="2", pairs="on", text="not read"))[0]
    assert (pair["d"], pair["expanded_u"]) == pytest.approx((-5, 10))
    assert list(tmp_path.rglob("*")) == [scratch]


def test_bad_input_is_named_and_the_text_is_kept(site):
    text = TABLE.replace("15", "fifteen")
    document = send(site, 400, text=text)
    assert "line 3, column 2" in complaint(document)
    assert "fifteen" in document.get_element_by_id("text").value
    assert "Give a number" in complaint(send(site, 400, text=TABLE, k="inf"))
    assert "Paste a table" in complaint(send(site, 400, text=" "))
    assert "20 MB" in complaint(send(site, 413, ("big.csv", b"1" * 20_000_001)))


@pytest.mark.parametrize(
    "kind", ["text/plain", "multipart/form-data", "multipart/form-data; boundary=x; charset=none"]
)
def test_a_broken_form(site, kind):
    reply = site.post("/evaluate", content=b"--x\r\n\xff", headers={"Content-Type": kind})
    assert reply.status_code == 400


def test_the_form_offers_every_method_and_option(site):
    form = lxml.html.fromstring(site.get("/evaluate").text).forms[-1]
    assert set(form.inputs["method"].value_options) == {*NAMES, "all", "calibration-line"}
    options = set(inspect.signature(kcdb.evaluate).parameters)
    assert options - {"source", "name", "columns", "max_rows", "table"} <= set(form.inputs.keys())
    # By the rule u²(d) = u² + u²(ref), lab A has U = 2·√(9 + 5.76).
    filled = dict(form.form_values()) | {"text": TABLE, "inside": "independent"}
    assert downloaded(send(site, **filled))[0]["expanded_u"] == pytest.approx(2 * 14.76**0.5)


def test_all_methods_side_by_side(site):
    text = TABLE + "C\t12\t2\nD\t11\t3\nE\t14\t2\n"
    document = send(site, text=text, method="all", replicates="1000")
    assert document.xpath("//section//h2/text()") == [
        "Reference value",
        "Degrees of equivalence",
        "The Decision Tree's tests",
        "Convention",
    ]
    assert document.xpath("//section[.//h2='Degrees of equivalence']//td[1]/text()") == list(
        "ABCDE"
    )


def test_an_answer_that_would_be_too_large_is_refused_before_the_work(site):
    # Building these 9 million pairs would pass the memory limit, which is another message.
    text = "lab,value,u\n" + "".join(f"L{n},{n % 7},1\n" for n in range(3000))
    assert "8,997,000" in complaint(send(site, 400, text=text, pairs="on"))


def test_the_memory_limit_ends_the_worker(serving, store):
    with serving(store.path, "--memory-limit", "20", "--time-limit", "300") as site:
        assert "20 MiB" in complaint(send(site, 413, text=TABLE))


# A million draws for each of 9,000 results would take many minutes.
SLOW = {
    "text": "point,lab,value,u\n" + "".join(f"p{n // 9},L{n % 9},{n % 7},1\n" for n in range(9000)),
    "method": "median",
    "replicates": "1000000",
}


def test_the_time_limit_ends_the_worker(serving, store):
    with serving(store.path, "--time-limit", "3") as site:
        assert "stopped after 3 s" in complaint(send(site, 413, **SLOW))
        assert psutil.Process(site.process.pid).children(recursive=True) == []
        assert site.get("/healthz").status_code == 200


def test_the_worker_ends_when_the_client_leaves(site):
    request = site.build_request("POST", "/evaluate", data=SLOW, files={"file": ("", b"")})
    server, deadline = psutil.Process(site.process.pid), time.monotonic() + 60
    with closing(HTTPConnection(request.url.host, request.url.port)) as connection:
        connection.request("POST", "/evaluate", request.read(), dict(request.headers))
        while not (workers := server.children()) and time.monotonic() < deadline:
            time.sleep(0.02)
    assert len(workers) == 1
    assert psutil.wait_procs(workers, 60)[1] == []


def shown(document, title):
    return document.xpath("//*[@aria-label=$title]//tbody//td/text()", title=title)


def test_values_of_seventeen_digits_keep_them(site):
    text = "lab,value,u\nA,429228004229873.10,0.03\nB,429228004229873.15,0.04\n"
    document = send(site, text=text)
    assert "429228004229873.118" in shown(document, "Reference value")
    assert "429228004229873.150" in shown(document, "Degrees of equivalence")


def test_a_field_takes_a_decimal_comma_unless_it_is_unclear(site):
    first = downloaded(send(site, text=TABLE, reference="10,5", reference_u="0,0"))[0]
    assert first["d"] == -0.5
    assert "unclear" in complaint(send(site, 400, text=TABLE, reference="1,050", reference_u="1"))


def test_every_point_can_be_drawn(site):
    text = "point,lab,value,u\n" + "".join(f"p{n // 2},L{n % 2},{n},1\n" for n in range(44))
    document = send(site, text=text, drawn="1")
    assert document.xpath("//section[.//figure]//h2/text()") == [
        f"Graph of equivalence at p{n}" for n in (20, 21)
    ]
    assert document.get_element_by_id("drawn").text_content().split() == [
        "p0",
        "to",
        "p19p20",
        "to",
        "p21",
    ]


def test_a_result_is_excluded_where_labs_stand_side_by_side(site):
    text = "point,A,,B,\n,x,u,x,u\n1 g,10,3,15,4\n2 g,20,3,25,4\n"
    form = send(site, text=text).forms[-1]
    (box,) = form.xpath(".//input[starts-with(@aria-label, 'Exclude B, 2 g')]/@name")
    rows = downloaded(send(site, **dict(form.form_values()) | {box: "on", "text": text}))
    assert {row["point"]: row["reference"] for row in rows} == pytest.approx(
        {"1 g": 11.8, "2 g": 20}
    )


def test_one_role_in_two_columns_is_named(site):
    said = complaint(send(site, 400, text=TABLE, role_1="lab", role_2="value", role_3="value"))
    assert "Columns 2, 3 all have the role “Value”" in said


@pytest.mark.parametrize(
    "fields",
    [
        {"method": "median", "replicates": "2000"},
        {"method": "dl", "leave_one_out": "on", "between_lab": "no"},
        {"reference": "11", "reference_u": "1", "unit": "g"},
        {"reference_lab": "b"},
        {"inside": "independent", "leave_2": "on", "pairs": "on"},
    ],
)
def test_a_recipe_is_given_for_each_kind_of_choice(site, fields):
    data = {"text": TABLE + "C\t30\t2\nD\t11\t3\n", "want": "recipe", **fields}
    reply = site.post("/evaluate", data=data, files={"file": ("", b"")})
    assert reply.content.startswith(b"PK"), complaint(lxml.html.fromstring(reply.text))


def test_a_recipe_that_would_give_other_numbers_is_refused(site):
    assert "“Coverage”" in complaint(send(site, 400, text=TABLE, want="recipe", coverage="0.99"))
    repeats = {"text": TABLE + "A\t12\t3\nC\t1\t9\n", "leave_2": "on"}
    assert "other DoEs" in complaint(send(site, 400, **repeats, want="report"))
