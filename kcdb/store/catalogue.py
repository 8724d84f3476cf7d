"""The methods that read and fill a mirror's index, releases and CMC claims."""

from kcdb.store.base import Base


class Catalogue(Base):
    pass
