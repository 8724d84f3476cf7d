from jobs.conftest import _small, filled, recipes  # noqa: F401
