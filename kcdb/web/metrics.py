"""What Prometheus collects: the requests of all workers, and the state of the store."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector
from starlette.routing import compile_path

from kcdb.errors import KcdbError
from kcdb.web.api.health import Monitor
from kcdb.web.settings import COUNTS_FOLDER

router = APIRouter(tags=["health"])

# A gauge's name, meaning and value.
_Figure = tuple[str, str, float | None]

_FORMAT = "text/plain; version=0.0.4; charset=utf-8"
_SECONDS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 30)
# An import computes the results too.
_JOBS = {"recompute": "recompute", "import": "recompute", "pull": "pull"}
_RUNS_READ = 10


class Meter:
    """Counts requests. No label holds a client's own text, so the series cannot grow in number."""

    def __init__(self, routes: Iterable[str], monitor: Monitor) -> None:
        self._routes = set(routes)
        self._patterns = {route: compile_path(route)[0] for route in self._routes if "{" in route}
        self._registry = CollectorRegistry()
        self._registry.register(_StoreState(monitor))
        own: CollectorRegistry | None = self._registry
        if COUNTS_FOLDER in os.environ:
            # Each worker counts in a file there, and the one that is asked adds them all up.
            # A worker that replaces a dead one may find that the system has cleared it away.
            os.makedirs(os.environ[COUNTS_FOLDER], 0o700, exist_ok=True)
            MultiProcessCollector(self._registry)  # type: ignore[no-untyped-call]
            own = None
        self._requests = Counter(
            "kcdb_http_requests",
            "Requests. The status is 499 if the client left before the reply.",
            ("route", "method", "status"),
            registry=own,
        )
        self._seconds = Histogram(
            "kcdb_http_request_duration_seconds",
            "The time from a request to the end of its reply, with the wait in a queue.",
            ("route",),
            registry=own,
            buckets=_SECONDS,
        )

    def count(self, method: str, path: str, status: int, seconds: float) -> None:
        fitting = (route for route, pattern in self._patterns.items() if pattern.match(path))
        route = path if path in self._routes else next(fitting, "other")
        self._requests.labels(route, method if method in ("GET", "POST") else "other", status).inc()
        self._seconds.labels(route).observe(seconds)

    def text(self) -> bytes:
        return generate_latest(self._registry)


class _StoreState(Collector):
    """A figure that is not known is left out, and never given as 0."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor

    def collect(self) -> Iterator[Metric]:
        for name, meaning, value in (*self._of_snapshot(), *self._of_last_job()):
            if value is not None:
                yield GaugeMetricFamily(f"kcdb_{name}", meaning, value)

    def _of_snapshot(self) -> Iterator[_Figure]:
        health = self._monitor.health()
        yield "ready", "1 if there is a snapshot to answer from.", health.ready
        if health.snapshot:
            yield "snapshot_number", "The snapshot that is served.", int(health.snapshot)
            yield "snapshot_age_seconds", "The age of its results.", health.age_seconds
        with suppress(KcdbError, OSError), self._monitor.store._reading() as snapshot:
            statuses = snapshot.whole("family")["status"].to_list()
            yield "families", "The families in that snapshot.", len(statuses)
            yield "stale_families", "Families whose recompute failed.", statuses.count("failed")

    def _of_last_job(self) -> Iterator[_Figure]:
        with suppress(KcdbError, OSError):
            for run in reversed(self._monitor.store.runs(last=_RUNS_READ).to_dicts()):
                if run["status"] != "running" and run["job"] in _JOBS:
                    last = f"last_{_JOBS[run['job']]}"
                    started = datetime.fromisoformat(run["started_at"]).timestamp()
                    ended = run["status"] in ("published", "unchanged")
                    went_well = ended and not run["families_failed"]
                    yield f"{last}_timestamp_seconds", "When it started.", started
                    yield f"{last}_duration_seconds", "How long it took.", run["seconds"]
                    yield f"{last}_success", "0 if it failed, or a family did.", went_well
                    return


@router.get(
    "/metrics",
    operation_id="metrics",
    summary="Requests and the state of the store, for Prometheus.",
    response_class=PlainTextResponse,
)
async def metrics(request: Request) -> Response:
    state = request.app.state
    text = await state.health.in_own_thread(state.meter.text)
    return Response(text, media_type=_FORMAT, headers={"Cache-Control": "no-store"})
