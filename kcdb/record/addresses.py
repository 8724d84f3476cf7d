"""Read a record's address, and show it without its password."""

import os
import re
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote, unquote, urlencode

import sqlalchemy as sa

from kcdb.errors import InputError

RECORD_FILE = "record.sqlite"
_HOST = re.compile(r"(?:\[(?P<ipv6>[\w:.%]+)\]|(?P<name>[\w.%-]*))(?::(?P<port>[0-9]*))?")
_ANY_HOST = re.sub(r"\?P<\w+>", "?:", _HOST.pattern)
# An address as libpq reads it. An @ among the parameters does not end a password.
_LIBPQ = re.compile(
    rf"(?P<start>postgres[\w+]*://(?:[^:/]*(?::[^@]*)?@)??)(?P<hosts>{_ANY_HOST}(?:,{_ANY_HOST})*)"
    r"(?P<database>/[^?@]*)?(?:\?(?P<query>\w+=.*))?"
)


def bad_address() -> InputError:
    return InputError(
        "bad-database-url",
        "KCDB_DATABASE_URL is not a PostgreSQL address. Unset it to use SQLite, or write it as "
        "postgresql://USER@HOST/DATABASE, with %40 for an @ in a password.",
    )


def _for_sqlalchemy(address: str) -> str:
    """SQLAlchemy takes several hosts, or a socket's folder, only as parameters."""
    parts = _LIBPQ.fullmatch(address)
    if not parts or ("@" in (parts["query"] or "") and not parts["database"]):
        return address
    hosts, query = parts["hosts"], (parts["query"] or "").replace("@", "%40")
    if "," in hosts or hosts.startswith("%"):
        each = list(filter(None, map(_HOST.fullmatch, hosts.split(","))))
        listed = {
            "host": ",".join(unquote(host["ipv6"] or host["name"]) for host in each),
            "port": ",".join(host["port"] or "" for host in each),
        }
        # As in libpq, a parameter takes the place of what stands before it.
        unstated = {name: text for name, text in listed.items() if f"&{name}=" not in f"&{query}"}
        hosts, query = "", f"{urlencode(unstated)}&{query}"
    return f"{parts['start']}{hosts}{parts['database'] or ''}?{query}"


def sqlite_url(path: Path) -> sa.URL:
    return sa.URL.create("sqlite", database=str(path))


def record_url(store: Path, url: str | None = None) -> sa.URL:
    """Return where a store's record is: ``url``, ``KCDB_DATABASE_URL`` or its SQLite file."""
    url = url or os.environ.get("KCDB_DATABASE_URL")
    if not url:
        return sqlite_url(store / RECORD_FILE)
    with suppress(sa.exc.ArgumentError, ValueError):
        parsed = sa.make_url(_for_sqlalchemy(url.strip()))
        # An @ in the host is the end of a password, which messages would then show.
        if parsed.get_backend_name() in ("postgres", "postgresql") and "@" not in str(parsed.host):
            return parsed.set(drivername="postgresql+psycopg")
        if parsed.drivername == "sqlite" and parsed.database not in (None, "", ":memory:"):
            return parsed
    raise bad_address()


def shown(url: sa.URL) -> str:
    """Return a record's address without its password."""
    if url.get_backend_name() == "sqlite":
        return str(url.database)
    hosts = url.host or quote(",".join(url.normalized_query.get("host", ())), safe=",:")
    public = url.set(drivername="postgresql", host=hosts, query={})
    return public.render_as_string(hide_password=True)


def may_exist(url: sa.URL) -> bool:
    """Tell whether a record can be opened without creating a SQLite file."""
    return url.get_backend_name() != "sqlite" or Path(str(url.database)).exists()
