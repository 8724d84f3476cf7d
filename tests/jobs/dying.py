"""Run jobs that kill themselves, with SIGKILL, at an exact moment.

Each line on stdin is [store, method, arguments, moment]. A moment is [step, n]: just before the
nth step of that kind. The answer is the list of a job's steps, or "killed". Jobs are forked, to
save the imports.
"""

import json
import os
import signal
import sys
from importlib import import_module

import sqlalchemy as sa

import kcdb

FILE_EVENTS = ("os.rename", "os.link", "os.remove", "os.rmdir", "os.mkdir")


def work(store, method, arguments, moment):
    steps = []

    def step(name):
        steps.append(name)
        if [name, steps.count(name)] == moment:
            os.kill(os.getpid(), signal.SIGKILL)

    def statement(sql):
        if sql.startswith(("INSERT", "CREATE", "COMMIT")):
            step(sql[:6])

    def audit(event, details):
        if event in FILE_EVENTS and "__pycache__" not in str(details):
            step(event)

    def flush(handle, real=os.fsync):
        step("fsync")
        real(handle)

    sa.event.listen(sa.Engine, "connect", lambda raw, _: raw.set_trace_callback(statement))
    sa.event.listen(sa.pool.Pool, "close", lambda *_: step("close"))
    sys.addaudithook(audit)
    os.fsync = flush
    options = {"ingest": {"recompute": False}, "withdraw": {"purge": True}}.get(method, {})
    getattr(kcdb.Store(store), method)(*arguments, **options)
    print(json.dumps(steps), flush=True)


if __name__ == "__main__":
    for name in ("store", "jobs.ingest.run", "jobs.corrections", "jobs.mirror.pull"):
        import_module(f"kcdb.{name}")
    for line in sys.stdin:
        if not (child := os.fork()):
            work(*json.loads(line))
            os._exit(0)
        if code := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]):
            print(json.dumps("killed" if code == -signal.SIGKILL else code), flush=True)
