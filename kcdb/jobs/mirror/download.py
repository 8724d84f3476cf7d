"""Fetch from another kcdb server, which is trusted with nothing but the token meant for it."""

import ipaddress
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.parse import urlsplit, urlunsplit
from urllib.request import HTTPRedirectHandler, ProxyHandler, Request, build_opener

from kcdb import __version__, notes
from kcdb.errors import InputError, KcdbError
from kcdb.lake.manifest import Stamp

TIMEOUT_SECONDS = 60
_API = "/api/v1"
_CHUNK = 1 << 20


class GoneError(KcdbError):
    """The server does not have what was asked for."""


class UnreachableError(KcdbError):
    """A connection could not be made, or it broke."""


def too_large(address: str) -> KcdbError:
    return KcdbError(
        "download-too-large",
        "{address} is larger than it should be. Nothing was changed.",
        address=address,
    )


def at_most(size: int, chunks: Iterable[bytes], address: str) -> Iterator[bytes]:
    """Pass on the chunks, and raise once they hold more than ``size`` bytes."""
    for chunk in chunks:
        size -= len(chunk)
        if size < 0:
            raise too_large(address)
        yield chunk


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
            raise InputError(
                "secret-in-address",
                "Give the server's address alone, and its token in KCDB_PULL_TOKEN.",
            )
        plain = re.fullmatch(r"[!-~]+", text.strip())
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and plain:
            path = parts.path.rstrip("/").removesuffix(_API)
            return urlunsplit((parts.scheme, parts.netloc, path, "", ""))
    raise InputError(
        "bad-server-address",
        "That is not an address to pull from. Write it as https://HOST, http://HOST:PORT or "
        "s3://BUCKET/PREFIX, and give a server's token in KCDB_PULL_TOKEN.",
    )


class Server:
    def __init__(self, address: str) -> None:
        self.address = server_address(address)
        local = _is_loopback(urlsplit(self.address).hostname or "")
        self._opener = build_opener(_NoRedirects, ProxyHandler({} if local else None))
        self._headers = {"User-Agent": f"kcdb/{__version__}"}
        if token := os.environ.get("KCDB_PULL_TOKEN", "").strip():
            if not re.fullmatch(r"[ -~]+", token):
                raise InputError("bad-pull-token", "KCDB_PULL_TOKEN must be one line of ASCII.")
            if not (local or self.address.startswith("https:")):
                notes.warn(
                    "token-unencrypted",
                    "The token goes to {address} unencrypted. Prefer https.",
                    address=self.address,
                )
            self._headers["Authorization"] = f"Bearer {token}"

    def manifest(self, most: int) -> bytes:
        return b"".join(self._get("snapshot", most))

    def file(self, name: str, stamp: Stamp, start: int) -> Iterator[bytes]:
        return self._get(f"snapshot/{stamp.sha256}", stamp.size, start)

    def _get(self, path: str, most: int, start: int = 0) -> Iterator[bytes]:
        """Yield an answer from byte ``start`` on, and refuse one of more than ``most`` bytes."""
        url = f"{self.address}{_API}/{path}"
        headers = self._headers | ({"Range": f"bytes={start}-"} if start else {})
        try:
            with self._opener.open(Request(url, None, headers), timeout=TIMEOUT_SECONDS) as answer:
                # A proxy or an older server may ignore the range, and send the whole file.
                at = start if answer.status == 206 else 0
                for chunk in at_most(most - at, iter(lambda: answer.read1(_CHUNK), b""), url):
                    yield chunk[max(start - at, 0) :]
                    at += len(chunk)
        except HTTPError as error:
            with error:
                raise _refusal(url, error) from None
        except (OSError, HTTPException, ValueError) as error:
            raise UnreachableError(
                "server-unreachable",
                "{address} cannot be fetched: {cause}. Nothing was changed.",
                address=url,
                cause=str(getattr(error, "reason", error))[:200],
            ) from error


def _refusal(url: str, error: HTTPError) -> KcdbError:
    fields = {"address": url, "status": error.code}
    if error.code in (401, 403):
        return InputError(
            "server-wants-token",
            "{address} answered {status}. Set KCDB_PULL_TOKEN to that server's token.",
            **fields,
        )
    if 300 <= error.code < 400:
        return InputError(
            "server-redirects",
            "{address} answered {status}. kcdb follows no redirect. If you trust {cause!r}, "
            "give that server's address.",
            cause=error.headers.get("Location", "")[:200],
            **fields,
        )
    if error.code in (400, 404, 421, 422):
        return GoneError(
            "server-has-nothing",
            "{address} answered {status}. Check that it is a kcdb server, that it accepts this "
            "host name, and that it has results.",
            **fields,
        )
    return KcdbError(
        "server-failed",
        "{address} answered {status}. Try again later. Nothing was changed.",
        **fields,
    )
