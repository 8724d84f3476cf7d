"""Read a server's /metrics."""

from prometheus_client.parser import text_string_to_metric_families


def _samples(site):
    reply = site.get("/metrics")
    assert reply.status_code == 200, reply.text
    return [it for family in text_string_to_metric_families(reply.text) for it in family.samples]


def figures(site):
    return {sample.name: sample.value for sample in _samples(site)}


def requests(site):
    """Return the counts by route, method and status."""
    counts = [sample for sample in _samples(site) if sample.name == "kcdb_http_requests_total"]
    return {
        (it.labels["route"], it.labels["method"], it.labels["status"]): it.value for it in counts
    }
