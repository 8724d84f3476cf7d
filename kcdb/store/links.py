"""The methods that look into a comparison's link."""

from kcdb.store.base import Base


class Links(Base):
    pass
