"""A server that others can reach, here through a proxy's name, shows no Draft A without a token."""

from helpers import edit, write_comparison


def test_a_draft_a_that_arrives_later_is_kept_back(serving, store, tmp_path):
    table = [("A", 10, 1), ("B", 11, 1)]
    store.ingest(write_comparison(tmp_path, "OLD", table))
    exclude = '[[exclude]]\nlab = "B"\nreason = "A <b>late</b> result."'
    draft = write_comparison(tmp_path, "NEW", table, exclude, top='status = "draft-a"')
    paths = ("/comparison?id=NEW", "/api/v1/doe?comparison=NEW", "/api/v1/snapshot")
    with serving(store.path, "--allow-host", "kcdb.example.org") as site:
        store.ingest(draft)
        assert [site.get(path).status_code for path in paths] == [403] * 3
        edit(draft / "comparison.toml", "draft-a", "draft-b")
        store.ingest(draft, reason="Approved.")
        assert [site.get(path).status_code for path in paths] == [200] * 3
        for earlier in (f"{paths[1]}&snapshot=2", "/api/v1/diff"):
            assert site.get(earlier).status_code == 403
        page = site.get(paths[0]).text
        assert all(text in page for text in ("Draft B", "A &lt;b&gt;late", "Approved."))
        assert "Draft B" in site.get(paths[1]).json()["notes"][0]
