"""Open the port and run uvicorn on it."""

import ipaddress
import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import uvicorn
from uvicorn.supervisors import Multiprocess

from kcdb import notes
from kcdb.answers.lookup import in_draft_a
from kcdb.errors import InputError, KcdbError
from kcdb.lake import retention
from kcdb.lake.snapshot import snapshot_folders
from kcdb.vocabulary.paths import local_path
from kcdb.web.settings import COUNTS_FOLDER, Settings, token


def warn_if_exposed(address: str, guarded: bool) -> None:
    if not guarded and not ipaddress.ip_address(address).is_loopback:
        notes.warn(
            "server-exposed",
            "anyone who can reach {address} can read the whole store and use the upload page. "
            "Set KCDB_TOKEN to ask for a token.",
            address=address,
        )


def refuse_to_publish_drafts(store: Path) -> None:
    drafts = []
    # A store that cannot be read shows nothing. Each request is checked again.
    with suppress(KcdbError), retention.reading(store, None) as snapshot:
        drafts = in_draft_a(snapshot)
    if drafts:
        raise InputError(
            "draft-a-needs-token",
            "{store} holds a Draft A of {comparisons}, which is confidential. Set KCDB_TOKEN to "
            "serve it beyond this machine.",
            store=store,
            comparisons=drafts,
        )


def host_names(address: str, allowed: tuple[str, ...]) -> tuple[str, ...]:
    """Return the names that a server on this address answers to.

    The check keeps other sites from a server that only this machine can reach.

    >>> host_names("0.0.0.0", ("kcdb.example.org",)), host_names("::1", ("kcdb.example.org",))
    (('*',), ('kcdb.example.org',))
    """
    return allowed if ipaddress.ip_address(address).is_loopback else ("*",)


def _listen(host: str, port: int) -> socket.socket:
    try:
        entries = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM, proto=socket.IPPROTO_TCP)
        # IPv4 is preferred.
        family, *_, address = min(entries, key=lambda entry: entry[0] != socket.AF_INET)
        listener = socket.create_server(address, family=family, backlog=2048)
    except (OSError, UnicodeError) as error:
        raise InputError(
            "cannot-listen",
            "Cannot listen on {host}, port {port} ({why}). Choose another {--host} or {--port}; "
            "{--port=0} takes a free one.",
            host=host,
            port=port,
            why=str(error),
        ) from None
    # Connections inherit this. Without it, a reply's body can wait 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@contextmanager
def _shared_counts(workers: int) -> Iterator[None]:
    """Give several workers a new folder, in which they count their requests for /metrics."""
    os.environ.pop(COUNTS_FOLDER, None)
    with ExitStack() as stack:
        try:
            if workers > 1:
                folder = TemporaryDirectory(prefix="kcdb-", ignore_cleanup_errors=True)
                os.environ[COUNTS_FOLDER] = stack.enter_context(folder)
        except OSError:
            notes.warn(
                "counts-not-shared",
                "No temporary folder can be written, so /metrics shows only the requests of the "
                "worker that answers. Name such a folder in TMPDIR.",
            )
        yield


def serve(
    store: Path, host: str, port: int, workers: int, settings: Settings, access_log: bool
) -> None:
    """Print the address to stdout, and answer requests until a signal comes."""
    store = local_path(store)
    guarded = token() is not None
    with _listen(host, port) as listener, _shared_counts(workers):
        address, port = listener.getsockname()[:2]
        is_reached = bool(settings.hosts) or not ipaddress.ip_address(address).is_loopback
        is_public = is_reached and not guarded
        if is_public:
            refuse_to_publish_drafts(store)
        warn_if_exposed(address, guarded)
        if not snapshot_folders(store):
            notes.warn(
                "serving-empty-store",
                "{store} holds no results yet. {$demo} or {$ingest} fills it.",
                store=store,
            )
        os.environ["KCDB_STORE"] = str(store.absolute())
        hosts = host_names(address, (*settings.hosts, host, socket.gethostname()))
        replace(settings, hosts=hosts, is_public=is_public).export()
        config = uvicorn.Config(
            "kcdb.web.app:from_environment",
            factory=True,
            workers=workers,
            ws="none",
            log_level="info" if access_log else "warning",
            access_log=access_log,
            server_header=False,
            # A worker that is drawing on a busy machine is slow to answer, and not dead.
            timeout_worker_healthcheck=60,
        )
        notes.note(
            "serving",
            "Serving {store}{how}. Stop with Ctrl+C.",
            store=store,
            how=" behind a token" if guarded else "",
        )
        address = f"[{address}]" if ":" in address else address
        print(f"http://{address}:{port}{settings.prefix}", flush=True)
        with suppress(KeyboardInterrupt):
            if workers > 1:
                Multiprocess(config, sockets=[listener]).run()
                return
            server = uvicorn.Server(config)
            server.run([listener])
            if not server.started:
                raise KcdbError("server-not-started", "The server could not start.")
