from postgres import cluster, database_url, either_store  # noqa: F401
