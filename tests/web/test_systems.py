"""An upload where the system lacks what Linux has. On Linux, its lacks are imitated."""

import sys

TABLE = "lab\tvalue\tu\nA\t10\t3\nB\t15\t4\n"
# macOS refuses a limit on data. On Windows, the event loop of a worker starts no process.
LACKS = """
import asyncio, resource

def setrlimit(kind, limits, real=resource.setrlimit):
    if kind == resource.RLIMIT_DATA:
        raise ValueError("current limit exceeds maximum limit")
    real(kind, limits)

async def subprocess_exec(*_, **__):
    raise NotImplementedError

resource.setrlimit = setrlimit
asyncio.BaseEventLoop.subprocess_exec = subprocess_exec
"""


def test_an_upload_to_one_of_two_workers(serving, store, tmp_path):
    env = {}
    if sys.platform == "linux":
        (tmp_path / "sitecustomize.py").write_text(LACKS, "utf-8")
        env["PYTHONPATH"] = str(tmp_path)
    # Linux would end the work at this limit, so an answer shows that the limit was refused.
    flags = ("--workers", "2", "--time-limit", "300", "--memory-limit", "20")
    with serving(store.path, *flags, env=env) as site:
        reply = site.post("/evaluate", data={"text": TABLE}, files={"file": ("", b"")})
    # The weighted mean of 10 ± 3 and 15 ± 4 is 11.8.
    assert (reply.status_code, "11.8" in reply.text) == (200, True)
