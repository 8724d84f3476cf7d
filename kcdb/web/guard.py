"""What stands before every route: the token, and the headers that confine a browser."""

import base64
import hmac

from fastapi import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from kcdb.web.problems import problem

# Any other path needs the token, so a new route is guarded without a thought.
OPEN_PATHS = frozenset({"/healthz", "/readyz", "/static/site.css", "/static/icon.svg"})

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

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app = app
        self._token = token.encode("utf-8", "surrogateescape") if token else None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        app = self._app
        if scope["type"] == "http" and not self._admits(scope):
            app = _refusal(Request(scope))
        elif scope.get("method") == "HEAD":
            # Monitors ask with HEAD. The server itself leaves out the body.
            scope = {**scope, "method": "GET"}
        await app(scope, receive, send_with_headers)

    def _admits(self, scope: Scope) -> bool:
        if self._token is None or scope["path"] in OPEN_PATHS:
            return True
        scheme, _, offered = dict(scope["headers"]).get(b"authorization", b"").partition(b" ")
        if scheme.lower() == b"basic":
            try:
                offered = base64.b64decode(offered).partition(b":")[2]
            except ValueError:
                return False
        elif scheme.lower() != b"bearer":
            return False
        return hmac.compare_digest(offered.strip(), self._token)


def _refusal(request: Request) -> ASGIApp:
    reply = problem(
        request,
        401,
        "This server needs a token. Send it as “Authorization: Bearer TOKEN”. "
        "In a browser, give it as the password, with any user name.",
    )
    reply.headers.append("WWW-Authenticate", 'Bearer realm="kcdb"')
    reply.headers.append("WWW-Authenticate", 'Basic realm="kcdb", charset="UTF-8"')
    return reply
