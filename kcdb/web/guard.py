"""What stands before every route: the prefix, the host name, the token and a browser's limits.

It sees every request, so it also has them counted.
"""

import base64
import hmac
import ipaddress
import time
from pathlib import Path
from urllib.parse import urlsplit

from fastapi import Request, Response
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.types import Message as Event

from kcdb.messages import COMMAND_LINE, Message, spelling
from kcdb.web.metrics import Meter
from kcdb.web.problems import problem
from kcdb.web.settings import Settings, plain_prefix
from kcdb.web.site import PAGES, ROUTES, speaking

# Any other path needs the token, so a new route is guarded without a thought.
OPEN_PATHS = frozenset(
    {"/healthz", "/readyz", "/robots.txt", "/static/site.css", "/static/icon.svg"}
)

# As nginx logs it.
_CLIENT_LEFT = 499

# No script runs, and nothing comes from another host. Plots carry their styles inline.
_HEADERS = [
    (
        b"content-security-policy",
        b"default-src 'none'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
        b"form-action 'self'; base-uri 'none'; frame-ancestors 'self'",
    ),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
]


class Guard:
    """Plain ASGI, since Starlette's middleware class would add a task to every request."""

    def __init__(
        self, app: ASGIApp, token: str | None, settings: Settings, store: Path, meter: Meter
    ) -> None:
        self._app, self._meter = app, meter
        self._prefix = settings.prefix
        self._store = str(store.absolute())
        self._token = token.encode("utf-8", "surrogateescape") if token else None
        self._hosts = {"localhost", *map(_host_name, settings.hosts)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        started, status = time.perf_counter(), _CLIENT_LEFT

        async def send_with_headers(event: Event) -> None:
            nonlocal status
            if event["type"] == "http.response.start":
                status = event["status"]
                event = {**event, "headers": [*event.get("headers", ()), *_HEADERS]}
            await send(event)

        headers = dict(scope["headers"])
        forwarded = headers.get(b"x-forwarded-prefix", b"").decode("latin-1")
        prefix = self._prefix or plain_prefix(forwarded) or ""
        path = scope["path"]
        # A proxy may take the prefix off, or leave it on.
        if prefix and f"{path}/".startswith(f"{prefix}/"):
            path = path.removeprefix(prefix) or "/"
        # Monitors ask with HEAD. The server itself leaves out the body.
        method = "GET" if scope["method"] == "HEAD" else scope["method"]
        scope = {**scope, "path": path, "method": method}
        with speaking(prefix, self._store, ROUTES if path.startswith("/api/") else PAGES):
            refusal = None if path in OPEN_PATHS else self._refusal(scope, headers)
            try:
                await (refusal or self._app)(scope, receive, send_with_headers)
            finally:
                self._meter.count(method, path, status, time.perf_counter() - started)

    def _refusal(self, scope: Scope, headers: dict[bytes, bytes]) -> Response | None:
        if self._token is not None:
            offered = _offered(headers.get(b"authorization", b""))
            return None if hmac.compare_digest(offered, self._token) else _no_token(Request(scope))
        # Without a token, any site could point its own name at this server and read the store.
        name = _host_name(headers.get(b"host", b"localhost").decode("latin-1"))
        if name in self._hosts or "*" in self._hosts or _is_address(name):
            return None
        with spelling(COMMAND_LINE):
            unknown = Message(
                "unknown-host",
                "This server does not answer to the name {name!r}. Its operator can allow the "
                "name with {--allow-host}, or set KCDB_TOKEN.",
                name=name[:253],
            )
        return problem(Request(scope), 400, unknown)


def _host_name(text: str) -> str:
    """Return a host without its port.

    >>> _host_name("KCDB.example.org.:8000"), _host_name("[::1]:80"), _host_name("a@localhost")
    ('kcdb.example.org', '::1', 'a@localhost')
    """
    try:
        parts = urlsplit(f"//{text}")
    except ValueError:
        return text
    is_plain = parts.netloc == text and "@" not in text
    return (parts.hostname or "").removesuffix(".") if is_plain else text


def _is_address(name: str) -> bool:
    try:
        return bool(ipaddress.ip_address(name))
    except ValueError:
        return False


def _offered(authorization: bytes) -> bytes:
    """Return the token in a header: a bearer's, or a browser's password."""
    scheme, _, offered = authorization.partition(b" ")
    if scheme.lower() == b"basic":
        try:
            return base64.b64decode(offered).partition(b":")[2].strip()
        except ValueError:
            return b""
    return offered.strip() if scheme.lower() == b"bearer" else b""


def _no_token(request: Request) -> Response:
    needed = Message(
        "token-needed",
        "This server needs a token. Send it as “Authorization: Bearer TOKEN”. "
        "In a browser, give it as the password, with any user name.",
    )
    reply = problem(request, 401, needed)
    reply.headers.append("WWW-Authenticate", 'Bearer realm="kcdb"')
    reply.headers.append("WWW-Authenticate", 'Basic realm="kcdb", charset="UTF-8"')
    return reply
