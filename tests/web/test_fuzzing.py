import os
import random
import subprocess
import sys

JUNK = [
    "",
    " ",
    "\0",
    "'",
    "%",
    "-1",
    "0",
    "1e999",
    "nan",
    "9" * 30,
    "²",
    "1e308 Pa",
    "0 Pa",
    "é\n",
]
REAL = {
    "comparison": ["CCM.FF-K4", "APMP.M.FF-K4", "EUROMET.M.P-K2", "APMP.M.P-K1.c.1"],
    "lab": ["PTB", "NMIA", "A*STAR"],
    "a": ["PTB", "KRISS"],
    "b": ["NMIJ", "IPQ"],
    "at": ["20 L", "100 mL", "4 MPa", "2 MPa"],
    "artefact": ["overall", "03.04.03"],
    "family": ["CCM.FF-K4"],
    "basis": ["own", "published", "joint"],
    "coverage": ["0.5", "0.999999999"],
    "claim": ["50 ppm", "1 mL"],
    "release": ["2020"],
    "where": ["d:1", "lab:", "date:x", "en:nan"],
    "q": ["k4"],
    "other_lab": ["PTB", "KRISS"],
    "country": ["DE"],
    "snapshot": ["1"],
    "old": ["1"],
    "new": ["1"],
}


def test_schemathesis_finds_no_server_error_and_no_undocumented_reply(site, tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance"
    done = subprocess.run(
        [
            *(sys.executable, "-m", "schemathesis.cli", "run", f"{site.address}/openapi.json"),
            *("--checks", f"{checks},response_schema_conformance"),
            *("--phases", "examples,fuzzing", "--max-examples", "8", "--seed", "1"),
            *("--suppress-health-check", "all", "--request-timeout", "300", "--no-color"),
        ],
        capture_output=True,
        text=True,
        cwd=tmp_path,
        env=os.environ | {"NO_PROXY": "127.0.0.1"},
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_real_names_among_junk_give_no_server_error(site):
    """Random text stops at the first lookup, so real names take these requests further."""
    draw, statuses = random.Random(1), set()
    for path, item in site.get("/openapi.json").json()["paths"].items():
        for _ in range(6 * ("{" not in path and "report" not in path)):
            given = {
                one["name"]: draw.choice(
                    REAL.get(one["name"], [""]) if draw.random() < 0.85 else JUNK
                )
                for one in item["get"].get("parameters", [])
                if one["required"] or draw.random() < 0.4
            }
            reply = site.get(path, params=given | {"format": "csv"})
            assert reply.status_code < 500, reply.url
            statuses.add(reply.status_code)
    assert statuses == {200, 400, 404}
