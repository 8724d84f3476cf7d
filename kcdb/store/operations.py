"""The methods that keep a store running: runs, checks, backups and mirroring."""

from kcdb.store.base import Base


class Operations(Base):
    pass
