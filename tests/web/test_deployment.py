"""The example in deploy/: the units' own command lines, behind a real nginx, on loopback.

systemd only checks the units. It does not run them, so their users and sandboxes are not tested.
"""

import json
import os
import re
import shlex
import shutil
import socket
import ssl
import subprocess
import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import pytest

from helpers import write_comparison
from jobs.tools import until
from scraping import figures, requests

DEPLOY = Path(__file__).parents[2] / "deploy"
NAME, TOKEN = "kcdb.example.org", "sesame"
CLOSE = {"Connection": "close"}
# What a distribution's own file has around conf.d/.
NGINX = """
daemon off; master_process off; pid nginx.pid; events {}
http {
    access_log off;
    client_body_temp_path body; proxy_temp_path proxy; fastcgi_temp_path other;
    uwsgi_temp_path other; scgi_temp_path other;
    include kcdb.conf;
}
"""


def program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    return found or pytest.skip(f"{name} is not installed")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Machine:
    """A folder that stands for /. The example's files change only in their paths and ports."""

    def __init__(self, root):
        self.root, self.port, self.inner_port = root, free_port(), free_port()
        (root / "etc/kcdb").mkdir(parents=True)
        (root / "etc/kcdb/environment").write_text(f"KCDB_TOKEN={TOKEN}\n")

    def text(self, name):
        text = (DEPLOY / name).read_text("utf-8").replace("\\\n", " ")
        text = re.sub(r"\b8000\b", str(self.inner_port), text)
        text = text.replace("listen 443", f"listen 127.0.0.1:{self.port}")
        text = re.sub(r"(?<=[ =])/(etc|run|var)/", lambda at: f"{self.root}{at[0]}", text)
        return text.replace("/opt/kcdb/bin/kcdb", str(Path(sys.executable).with_name("kcdb")))

    def service(self, name):
        """Make a unit's folders, and start its command with its environment and no other."""
        unit = defaultdict(list)
        for key, value in re.findall(r"(?m)^(\w+)=(.*)", self.text(name)):
            unit[key] += shlex.split(value)
        for kind, parent in (("State", "var/lib"), ("Cache", "var/cache"), ("Runtime", "run")):
            for folder in unit[f"{kind}Directory"]:
                (self.root / parent / folder).mkdir(parents=True, exist_ok=True)
        settings = unit["Environment"] + Path(*unit["EnvironmentFile"]).read_text().split()
        return self._running(name, unit["ExecStart"], dict(it.split("=", 1) for it in settings))

    def nginx(self):
        keys = self.root / "etc/kcdb"
        words = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -subj /CN=test"
        words += " -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out certificate.pem"
        subprocess.run([program("openssl"), *words.split()], cwd=keys, check=True)
        settings = self.text("nginx.conf")
        assert re.findall(r"listen ([^ :]+)", settings) == ["127.0.0.1"]
        (self.root / "kcdb.conf").write_text(settings, "utf-8")
        (self.root / "nginx.conf").write_text(NGINX, "utf-8")
        words = [program("nginx"), "-p", self.root, "-c", "nginx.conf", "-e", "stderr"]
        return self._running("nginx", words, {})

    @contextmanager
    def _running(self, name, words, env):
        with (self.root / f"{name}.log").open("wb") as log:
            process = subprocess.Popen(words, env=env, cwd="/", stdout=log, stderr=log)
        try:
            yield process
        finally:
            process.terminate()
            process.wait(120)

    def log(self, name):
        return (self.root / f"{name}.log").read_text("utf-8")

    def client(self):
        return httpx.Client(
            base_url=f"https://127.0.0.1:{self.port}",
            verify=ssl.create_default_context(cafile=self.root / "etc/kcdb/certificate.pem"),
            headers={"Host": NAME, "Authorization": f"Bearer {TOKEN}"},
            timeout=300,
            trust_env=False,
        )


def test_systemd_accepts_the_units(tmp_path):
    machine, units = Machine(tmp_path), [tmp_path / it.name for it in DEPLOY.glob("*.service")]
    for unit in units:
        unit.write_text(machine.text(unit.name), "utf-8")
    words = [program("systemd-analyze"), "verify", "--man=no", *units]
    done = subprocess.run(words, capture_output=True, text=True)
    # An unknown key is only a warning, and so are the faults of this machine's own units.
    complaints = [line for line in done.stderr.splitlines() if "kcdb-" in line]
    assert (len(units), done.returncode, complaints) == (2, 0, [])


def test_the_example_serves_what_the_schedule_stores(tmp_path):
    machine = Machine(tmp_path)
    incoming = tmp_path / "var/lib/kcdb/incoming"
    write_comparison(incoming, "X.M-K1", [("A", 10, 3), ("B", 15, 4)])
    with ExitStack() as stack:
        nginx = stack.enter_context(machine.nginx())
        server = stack.enter_context(machine.service("kcdb-serve.service"))
        schedule = stack.enter_context(machine.service("kcdb-schedule.service"))
        site = stack.enter_context(machine.client())

        def is_ready():
            assert [it.poll() for it in (nginx, server, schedule)] == [None] * 3
            if "job_finished" in machine.log("kcdb-schedule.service"):
                with suppress(httpx.ConnectError):
                    return site.get("/readyz").status_code == 200

        until(is_ready)
        (pair,) = site.get("/api/v1/equivalence?a=A&b=B").json()["items"]
        assert (pair["d"], pair["expanded_u"]) == pytest.approx((-5, 10))
        assert site.get("/api/v1/plots/equivalence?comparison=X.M-K1").text.count("<svg") == 1
        assert "/other/" not in site.get("/labs", headers={"X-Forwarded-Prefix": "/other"}).text
        assert site.get("/metrics", headers={"Authorization": ""}).status_code == 401

        # nginx would put a body of this size in a file, and by default refuse it.
        for folder in ("body", "proxy"):
            (tmp_path / folder).rmdir()
        table = b"lab,value,u\nA,10,3\nB,15,4\n" + b" " * 1_100_000
        evaluated = site.post("/evaluate", files={"file": ("table.csv", table)})
        assert (evaluated.status_code, "11.8" in evaluated.text) == (200, True)

        # nginx limits the rate, so these go to the server itself, until both workers have had some.
        statuses = []

        def both_have_answered():
            with ThreadPoolExecutor(4) as pool:
                address = f"http://127.0.0.1:{machine.inner_port}/robots.txt"
                replies = pool.map(lambda _: site.get(address, headers=CLOSE), range(20))
                statuses.extend(reply.status_code for reply in replies)
            files = tmp_path.glob("run/kcdb/*/counter_*")
            return sum(b"robots.txt" in file.read_bytes() for file in files) == 2

        until(both_have_answered)
        until(lambda: requests(site)["/robots.txt", "GET", "200"] == len(statuses))
        assert requests(site)["/metrics", "GET", "401"] == 1
        assert figures(site)["kcdb_last_recompute_success"] == 1

    assert (server.returncode, schedule.returncode) == (0, 0)
    stopped = json.loads(machine.log("kcdb-schedule.service").splitlines()[-1])
    assert (stopped["event"], stopped["signal"]) == ("stopped", "SIGTERM")
    assert not list(tmp_path.glob("run/kcdb/*"))
