"""Mirror CMC claims from the BIPM's API, through the msl-kcdb client.

Pages are first fetched to the disk. The areas' claims are then replaced in one transaction.
"""

import json
import math
import os
import shutil
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import polars as pl
import sqlalchemy as sa

from kcdb import notes
from kcdb.errors import InputError, KcdbError
from kcdb.jobs import identity
from kcdb.jobs.locking import exclusive
from kcdb.jobs.recompute import run
from kcdb.lake.retention import refuse_newer
from kcdb.record.revisions import insert_rows, keep_sources
from kcdb.record.schema.catalogue import fetched_cmc
from kcdb.record.writing import sha256
from kcdb.vocabulary.names import AREAS

try:
    from msl import kcdb as client
    from msl.kcdb import types
    from msl.kcdb.kcdb import Response
except ImportError as missing:
    raise KcdbError(
        "cmcs-extra-missing",
        "Fetching CMCs needs the msl-kcdb client: install kcdb's `cmcs` extra.",
    ) from missing

# Seconds before each new try.
WAITS = (1.0, 2.0, 4.0, 8.0)
_TIMEOUT = 120
_PASSING = (408, 425, 429)
# What the client raises on a reply that is not what it expects.
_MALFORMED = (ValueError, KeyError, TypeError, AttributeError, OverflowError)
_PHYSICS = (client.Physics, types.ResultPhysics)
_DOMAINS: dict[str, tuple[Any, Any]] = {
    "QM": (client.ChemistryBiology, types.ResultChemistryBiology),
    "RI": (client.Radiation, types.ResultRadiation),
}
# Claims of ionizing radiation have these fields in place of parameters.
_CONDITIONS = {
    "Source": "source_value",
    "Medium": "medium_value",
    "Specification": "radiation_specification",
}
PAGES = "cmc-pages"
# An older page is fetched again: claims may have been revised without their number changing.
_RESUME_SECONDS = 24 * 3600
_ATTEMPTS = 3
_ROWS = {"area": pl.String, "status": pl.String, "claims": pl.Int32, "pages": pl.Int32}


@dataclass(frozen=True)
class Page:
    content: bytes
    total: int
    pages: int
    claims: list[dict[str, Any]]
    nameless: int  # claims without a number, which cannot be stored


def _text(*parts: object, between: str = "; ") -> str | None:
    joined = between.join(str(part).strip() for part in parts if part)
    return joined.replace("\0", "").encode("utf-8", "replace").decode() or None


def _number(value: Any) -> float | None:
    if value is not None and not math.isfinite(float(value)):
        raise ValueError(value)
    return None if value is None else float(value)


def _limits(name: str, limits: types.ResultUnit | None) -> dict[str, Any]:
    ends = (limits.lower_limit, limits.upper_limit) if limits else (None, None)
    low, high = map(_number, ends)
    return {f"{name}_from": low, f"{name}_to": high, f"{name}_unit": _text(limits and limits.unit)}


def _row(claim: types.ResultCommon) -> dict[str, Any]:
    def own(*names: str) -> str | None:
        """Return fields that only some domains have."""
        return _text(*(getattr(claim, name, None) for name in names))

    formula = claim.uncertainty_equation
    table = claim.uncertainty_table
    mode = claim.uncertainty_mode
    table_text = None
    # A claim without a table may still carry an empty one.
    if table and (table.table_rows or table.table_name):
        table_text = _text(table.table_contents or table.table_name)
    conditions = [(p.parameter_name, p.parameter_value) for p in getattr(claim, "parameters", [])]
    conditions += [(name, own(field)) for name, field in _CONDITIONS.items() if own(field)]
    return {
        "cmc_id": int(claim.id),
        "code": _text(claim.kcdb_code),
        "lab_as_printed": _text(claim.nmi_code),
        "ror": _text(claim.nmi_ror_identifier),
        "country": _text(claim.country_value),
        "branch": own("branch_value", "category_value"),
        "quantity": _text(claim.quantity_value),
        "subject": own("instrument", "analyte_value", "analyte_matrix"),
        "nuclide": own("nuclide_value"),
        "conditions": _text(*(f"{name}: {value}" for name, value in conditions)),
        **_limits("range", claim.cmc),
        **_limits("claim", claim.cmc_uncertainty),
        "is_relative": mode and mode is types.AbsoluteRelative.RELATIVE,
        "k": _number(claim.coverage_factor),
        "formula": _text(formula.equation, formula.equation_comment) if formula else None,
        "uncertainty_table": table_text,
        "comments": _text(claim.comments),
        "published": _text(claim.publication_date),
    }


def _claim(area: str, fields: Any) -> dict[str, Any] | None:
    """Return a claim with all that can be read of it, or None if it has no number."""

    def read(some_fields: Any) -> dict[str, Any] | None:
        try:
            row = _row(_DOMAINS.get(area, _PHYSICS)[1](some_fields))
        except _MALFORMED:
            return None
        return row | {"doubt": None} if abs(row["cmc_id"]) < 2**31 else None

    whole = read(fields)
    if whole or not isinstance(fields, dict):
        return whole
    odd = [name for name in fields if not read({"id": fields.get("id"), name: fields[name]})]
    rest = read({name: fields[name] for name in fields if name not in odd})
    return rest and rest | {"doubt": f"the claim's {_text(*odd, between=', ')} cannot be read"}


def parse_page(area: str, content: bytes) -> Page | None:
    """Return the page that the service sent, or None if this is something else."""
    try:
        reply = json.loads(content)
        results = types.Results(reply)
        rows = [_claim(area, fields) for fields in reply.get("data") or []]
        claims = [row for row in rows if row]
        total, pages = int(results.total_elements), int(results.total_pages)
    except _MALFORMED:
        return None
    return Page(content, total, pages, claims, len(rows) - len(claims))


def _is_plain_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
            return False
    except ValueError:
        return False
    if parts.query or parts.fragment or "@" in parts.netloc:
        return False
    return url.isascii() and " " not in url


class Service:
    def __init__(self, url: str | None, page_size: int) -> None:
        if url is None:
            url = os.environ.get("KCDB_CMC_URL", client.Physics.BASE_URL)
        self.url = url.strip().rstrip("/")
        if not _is_plain_address(self.url):
            raise InputError(
                "cmc-address",
                "The address in {--url} or KCDB_CMC_URL must be as https://HOST/PATH, with no "
                "user name or query.",
            )
        if not 1 <= page_size <= client.Physics.MAX_PAGE_SIZE:
            raise InputError(
                "cmc-page-size",
                "{--page-size} must be from 1 to {most}.",
                most=client.Physics.MAX_PAGE_SIZE,
            )
        self.page_size = page_size

    def _ask(self, area: str, number: int) -> Response:
        """Search with the client, but return its reply as it came, since that is the source."""
        searcher = _DOMAINS.get(area, _PHYSICS)[0](timeout=_TIMEOUT)
        searcher.BASE_URL = self.url
        replies: list[Response] = []
        post = searcher.post

        def keeping(*arguments: Any, **options: Any) -> Response:
            replies.append(post(*arguments, **options))
            return replies[-1]

        searcher.post = keeping
        try:
            searcher.search(
                metrology_area=area, page=number, page_size=self.page_size, show_table=True
            )
        except (HTTPException, *_MALFORMED):
            if not replies:
                raise
        return replies[-1]

    def page(self, area: str, number: int) -> Page:
        """Fetch a page, counted from 0. A failure that may pass is tried again."""
        for wait in (*WAITS, None):
            try:
                reply = self._ask(area, number)
            except (OSError, HTTPException) as error:
                cause = str(getattr(error, "reason", error)) or type(error).__name__
            else:
                status = reply.status_code
                page = parse_page(area, reply.data) if reply.ok else None
                if page:
                    return page
                cause = "the reply is no page of CMCs" if reply.ok else f"HTTP status {status}"
                if 400 <= status < 500 and status not in _PASSING:
                    break
            if wait is not None:
                notes.note(
                    "cmc-page-retried",
                    "Page {page} of area {area}: {cause}. Trying again in {wait:g} s.",
                    page=number + 1,
                    area=area,
                    cause=cause,
                    wait=wait,
                )
                time.sleep(wait)
        raise KcdbError(
            "cmc-page-failed",
            "{url} did not give page {page} of area {area}: {cause}. No claim was "
            "changed. Check the address, or run the command again to resume.",
            url=self.url,
            page=number + 1,
            area=area,
            cause=cause,
        )


def _page(service: Service, area: str, number: int, folder: Path) -> Page:
    """Return the page that an interrupted run left, if it is whole, or fetch and leave it."""
    path = folder / f"{number}.json"
    with suppress(FileNotFoundError):
        fresh = time.time() - path.stat().st_mtime < _RESUME_SECONDS
        page = parse_page(area, path.read_bytes()) if fresh else None
        if page:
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
    odd = sum(1 for page in pages for claim in page.claims if claim["doubt"])
    if odd:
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
        first = _page(service, area, 0, folder)
        pages = [first]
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
    names = [areas] if isinstance(areas, str) else areas
    wanted = list(dict.fromkeys(area.strip().upper() for area in names or AREAS))
    unknown = [area for area in wanted if area not in AREAS]
    if unknown:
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
