"""Mirror CMC claims: fetch pages to disk, then replace the areas' claims in one transaction."""

import shutil
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import polars as pl
import sqlalchemy as sa

from kcdb import notes
from kcdb.errors import InputError, KcdbError
from kcdb.jobs import identity
from kcdb.jobs.locking import exclusive
from kcdb.jobs.mirror.cmcs.service import Page, Service, parse_page
from kcdb.jobs.recompute import run
from kcdb.lake.retention import refuse_newer
from kcdb.record.mirrored import insert_rows, keep_sources
from kcdb.record.schema.catalogue import fetched_cmc
from kcdb.record.writing import sha256
from kcdb.vocabulary.identifiers import AREAS

PAGES = "cmc-pages"
# An older page is fetched again: claims may have been revised without their number changing.
_RESUME_SECONDS = 24 * 3600
_ATTEMPTS = 3
_ROWS = {"area": pl.String, "status": pl.String, "claims": pl.Int32, "pages": pl.Int32}


def _page(service: Service, area: str, number: int, folder: Path) -> Page:
    """Return the page that an interrupted run left, if it is whole, or fetch and leave it."""
    path = folder / f"{number}.json"
    with suppress(FileNotFoundError):
        fresh = time.time() - path.stat().st_mtime < _RESUME_SECONDS
        if fresh and (page := parse_page(area, path.read_bytes())):
            return page
    page = service.page(area, number)
    folder.mkdir(parents=True, exist_ok=True)
    path.write_bytes(page.content)
    notes.note(
        "cmc-page-fetched",
        "Area {area}: fetched page {page} of {pages}.",
        area=area,
        page=number + 1,
        pages=max(page.pages, 1),
    )
    return page


def _say_what_is_odd(area: str, pages: list[Page], nameless: int) -> None:
    if odd := sum(bool(claim["doubt"]) for page in pages for claim in page.claims):
        notes.warn(
            "cmc-claims-odd",
            "Area {area}: {count} claims are read only in part. {$claims} says why, under doubt.",
            area=area,
            count=odd,
        )
    if nameless:
        notes.warn(
            "cmc-claims-nameless",
            "Area {area}: {count} claims have no usable id, and are not stored.",
            area=area,
            count=nameless,
        )


def _fetch(service: Service, area: str, folder: Path) -> list[Page]:
    """Return all of an area's pages. Claims that come or go meanwhile shift them, so count."""
    for _ in range(_ATTEMPTS):
        pages = [first := _page(service, area, 0, folder)]
        while len(pages) < first.pages and pages[-1].total == first.total:
            if not (pages[-1].claims or pages[-1].nameless):
                break
            pages.append(_page(service, area, len(pages), folder))
        ids = [claim["cmc_id"] for page in pages for claim in page.claims]
        nameless = sum(page.nameless for page in pages)
        if len(ids) == len(set(ids)) == first.total - nameless and first.total == pages[-1].total:
            _say_what_is_odd(area, pages, nameless)
            return pages
        shutil.rmtree(folder, ignore_errors=True)
        notes.note(
            "cmc-pages-shifted",
            "The pages of area {area} do not add up to its {total} claims.",
            area=area,
            total=first.total,
        )
    raise KcdbError(
        "cmc-pages-inconsistent",
        "{url} gave pages of area {area} that do not add up, {attempts} times. No claim "
        "was changed. Try again later, or with a larger {--page-size}.",
        url=service.url,
        area=area,
        attempts=_ATTEMPTS,
    )


def _store(connection: sa.Connection, area: str, pages: list[Page], url: str) -> str:
    of_area = fetched_cmc.c.area == area
    stored = connection.execute(fetched_cmc.select().where(of_area)).mappings()
    old = {row["cmc_id"]: dict(row) for row in stored}
    now = datetime.now(UTC).isoformat(timespec="seconds")
    rows: dict[int, dict[str, Any]] = {}
    sources = set()
    for page in pages:
        digest = sha256(page.content)
        for claim in page.claims:
            row, before = {**claim, "area": area, "url": url}, old.get(claim["cmc_id"], {})
            if row.items() <= before.items():
                rows[claim["cmc_id"]] = before
            else:
                rows[claim["cmc_id"]] = {**row, "fetched_at": now, "sha256": digest}
                sources.add(page.content)
    if rows == old:
        return "unchanged"
    if not rows:
        notes.warn(
            "cmc-area-empty",
            "{url} has no claims in area {area}. The {count} stored ones are kept.",
            url=url,
            area=area,
            count=len(old),
        )
        return "kept"
    keep_sources(connection, sorted(sources))
    connection.execute(fetched_cmc.delete().where(of_area))
    insert_rows(connection, fetched_cmc, list(rows.values()))
    return "revised" if old else "new"


def mirror_cmcs(
    store: Path, record: sa.URL, areas: Sequence[str], url: str | None, page_size: int
) -> pl.DataFrame:
    given = [areas] if isinstance(areas, str) else areas
    wanted = list(dict.fromkeys(area.strip().upper() for area in given or AREAS))
    if unknown := [area for area in wanted if area not in AREAS]:
        raise InputError(
            "no-such-area",
            "There is no area {area!r}. The areas are {areas}.",
            area=unknown[0],
            areas=list(AREAS),
        )
    service = Service(url, page_size)
    refuse_newer(store)
    search = sha256(f"{service.url} {page_size}".encode())[:16]
    folders = {area: store / PAGES / f"{area}-{search}" for area in wanted}
    # The store is not locked meanwhile, since a whole fetch can take long.
    fetched = {area: _fetch(service, area, folder) for area, folder in folders.items()}
    with exclusive(store):
        with identity.changing(store, record) as connection:
            rows = [
                (area, _store(connection, area, pages, service.url), pages[0].total, len(pages))
                for area, pages in fetched.items()
            ]
            if all(status in ("unchanged", "kept") for _, status, *_ in rows):
                connection.rollback()
        for area in wanted:
            for folder in (store / PAGES).glob(f"{area}-*"):
                shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            (store / PAGES).rmdir()
        if any(pages[0].total for pages in fetched.values()):
            run.recompute(store, record)
    return pl.DataFrame(rows, schema=_ROWS, orient="row")
