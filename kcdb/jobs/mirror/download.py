"""Fetch from another kcdb server, which is trusted with nothing but the token meant for it."""

import ipaddress
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.parse import urlsplit, urlunsplit
from urllib.request import HTTPRedirectHandler, ProxyHandler, Request, build_opener

from kcdb import __version__, notes
from kcdb.errors import InputError, KcdbError

TIMEOUT_SECONDS = 60
_API = "/api/v1"
_CHUNK = 1 << 20


class GoneError(KcdbError):
    """The server does not have what was asked for."""


class _NoRedirects(HTTPRedirectHandler):
    def redirect_request(self, *_: object, **__: object) -> None:
        """Following one would take the token, and this machine, to an address that nobody gave."""


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def server_address(text: str) -> str:
    """Return the address of a server's front page.

    >>> server_address("https://example.org/kcdb/api/v1/")
    'https://example.org/kcdb'
    """
    with suppress(ValueError):
        parts = urlsplit(text.strip())
        if parts.username is not None or parts.query:
            raise InputError("Give the server's address alone, and its token in KCDB_PULL_TOKEN.")
        plain = re.fullmatch(r"[!-~]+", text.strip())
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and plain:
            path = parts.path.rstrip("/").removesuffix(_API)
            return urlunsplit((parts.scheme, parts.netloc, path, "", ""))
    raise InputError(
        "That is not a server's address. Write it as https://HOST or http://HOST:PORT, "
        "and give a token in KCDB_PULL_TOKEN."
    )


class Server:
    def __init__(self, address: str) -> None:
        self.address = server_address(address)
        local = _is_loopback(urlsplit(self.address).hostname or "")
        self._opener = build_opener(_NoRedirects, ProxyHandler({} if local else None))
        self._headers = {"User-Agent": f"kcdb/{__version__}"}
        if token := os.environ.get("KCDB_PULL_TOKEN", "").strip():
            if not re.fullmatch(r"[ -~]+", token):
                raise InputError("KCDB_PULL_TOKEN must be one line of ASCII.")
            if not (local or self.address.startswith("https:")):
                notes.warn(f"the token goes to {self.address} unencrypted. Prefer https.")
            self._headers["Authorization"] = f"Bearer {token}"

    def get(self, path: str, most: int) -> Iterator[bytes]:
        """Yield an answer in chunks, and refuse one of more than ``most`` bytes."""
        url = f"{self.address}{_API}/{path}"
        try:
            request = Request(url, headers=self._headers)
            with self._opener.open(request, timeout=TIMEOUT_SECONDS) as answer:
                while chunk := answer.read(min(_CHUNK, most + 1)):
                    if (most := most - len(chunk)) < 0:
                        raise KcdbError(f"{url} is larger than it should be. Nothing was changed.")
                    yield chunk
        except HTTPError as error:
            with error:
                raise self._refusal(url, error) from None
        except (OSError, HTTPException, ValueError) as error:
            cause = str(getattr(error, "reason", error))[:200]
            raise KcdbError(f"{url} cannot be fetched: {cause}. Nothing was changed.") from error

    def _refusal(self, url: str, error: HTTPError) -> KcdbError:
        said = f"{url} answered {error.code}."
        if error.code in (401, 403):
            return InputError(f"{said} Set KCDB_PULL_TOKEN to that server's token.")
        if 300 <= error.code < 400:
            target = error.headers.get("Location", "")[:200]
            return InputError(
                f"{said} kcdb follows no redirect. If you trust {target!r}, give that "
                "server's address."
            )
        if error.code in (400, 404, 422):
            return GoneError(f"{said} Check that it is a kcdb server, and that it has results.")
        return KcdbError(f"{said} Try again later. Nothing was changed.")
