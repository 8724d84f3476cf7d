"""What an operator sets. The server's processes get it through their environment."""

import json
import os
import re
from dataclasses import asdict, dataclass
from typing import Self

from kcdb.errors import InputError

# prometheus-client reads this when it is imported.
COUNTS_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
_VARIABLE = "KCDB_SERVER_SETTINGS"
_PREFIX = re.compile(r"(/[\w~-][\w.~-]*)*", re.ASCII)


def plain_prefix(text: str) -> str | None:
    """Return a path without its last slash, or None if a link could not start with it.

    >>> plain_prefix("tools/kcdb/"), plain_prefix("/"), plain_prefix("//example.org")
    ('/tools/kcdb', '', None)
    """
    path = f"/{text.removeprefix('/')}".removesuffix("/")
    return path if _PREFIX.fullmatch(path) else None


@dataclass(frozen=True)
class Settings:
    time_limit: float = 30  # seconds for an uploaded table
    memory_limit: int = 1024  # MiB for an uploaded table
    prefix: str = ""
    hosts: tuple[str, ...] = ()
    is_public: bool = False  # other machines can reach it, and it asks for no token

    def __post_init__(self) -> None:
        prefix = plain_prefix(self.prefix)
        if prefix is None:
            raise InputError(
                "bad-prefix",
                "{--prefix} is {prefix!r}. Give a path of letters, digits and hyphens, "
                "such as /kcdb.",
                prefix=self.prefix,
            )
        object.__setattr__(self, "prefix", prefix)

    def export(self) -> None:
        os.environ[_VARIABLE] = json.dumps(asdict(self))

    @classmethod
    def from_environment(cls) -> Self:
        return cls(**json.loads(os.environ.get(_VARIABLE, "{}")))


def token() -> str | None:
    text = os.environ.get("KCDB_TOKEN")
    # A secret that failed to load must not leave the server open.
    if text is not None and not text.strip():
        raise InputError(
            "empty-token", "KCDB_TOKEN is set but empty. Give it a token, or unset it."
        )
    return text and text.strip()
