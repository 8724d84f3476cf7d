import base64
import io
import json

import lxml.html
import openpyxl
import psutil
import pytest

# The weighted mean is 11.8 with u = 2.4, so A has D = -1.8 and U = 2·√(9 - 5.76) = 3.6.
TABLE = "lab\tvalue\tu\nA\t10\t3\nB\t15\t4\n"


def send(site, status=200, file=("", b""), **fields):
    reply = site.post("/evaluate", data=fields, files={"file": file})
    assert reply.status_code == status, reply.text
    assert reply.headers["cache-control"] == "no-store"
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
        assert "“k”" in complaint(send(site, 400, upload))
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


def test_the_time_limit_ends_the_worker(serving, store):
    # 100,000 draws for each of 200,000 results would take many minutes.
    rows = "".join(f"p{n // 20},L{n % 20},{n % 7},1\n" for n in range(200_000))
    slow = ("slow.csv", f"point,lab,value,u\n{rows}".encode())
    with serving(store.path, "--time-limit", "3") as site:
        assert "stopped after 3 s" in complaint(send(site, 413, slow, method="median"))
        assert psutil.Process(site.process.pid).children(recursive=True) == []
        assert site.get("/healthz").status_code == 200
