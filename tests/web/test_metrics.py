"""/metrics, read by Prometheus's own parser. test_deployment.py has it with two workers."""

import time

import kcdb
from jobs.tools import break_a, write_families
from scraping import figures, requests


def test_metrics_follow_the_store_and_the_requests(serving, store, tmp_path):
    with serving(store.path) as site:
        empty = figures(site)
        assert {name: it for name, it in empty.items() if "http" not in name} == {"kcdb_ready": 0}

        began = time.time()
        store.ingest(*write_families(tmp_path))
        sound = figures(site)
        assert began - 1 <= sound["kcdb_last_recompute_timestamp_seconds"] <= time.time()
        assert 0 <= sound["kcdb_snapshot_age_seconds"] <= time.time() - began + 1.1
        assert 0 < sound["kcdb_last_recompute_duration_seconds"] <= time.time() - began
        names = ["ready", "snapshot_number", "families", "stale_families", "last_recompute_success"]
        assert [sound[f"kcdb_{name}"] for name in names] == [1, 1, 2, 0, 1]

        store.ingest(break_a(tmp_path), recompute=False)
        store.recompute()
        stale = figures(site)
        assert [stale[f"kcdb_{name}"] for name in names] == [1, 2, 2, 1, 0]

        for word in ("one", "two"):
            site.get(f"/{word}")
            site.get(f"/api/v1/snapshot/{word}")
            site.request(word.upper(), "/labs")
            site.get("/labs")
            site.head(f"/api/v1/doe?comparison={word}")
        counted = requests(site)
        del counted["/healthz", "GET", "200"], counted["/metrics", "GET", "200"]
        assert counted == {
            ("other", "GET", "404"): 2,
            ("/api/v1/snapshot/{sha256}", "GET", "404"): 2,
            ("/labs", "other", "405"): 2,
            ("/labs", "GET", "200"): 2,
            ("/api/v1/doe", "GET", "404"): 2,
        }
        copy = kcdb.Store(tmp_path / "copy")
        copy.pull(site.address)
    with serving(copy.path) as site:
        pulled = figures(site)
    assert (pulled["kcdb_last_pull_success"], pulled["kcdb_stale_families"]) == (1, 1)
    assert "kcdb_last_recompute_success" not in pulled
