"""The methods that audit a report and read its other content."""

from kcdb.store.base import Base


class Reports(Base):
    pass
