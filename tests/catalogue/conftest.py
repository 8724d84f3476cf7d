from postgres import cluster, database_url, either_store

__all__ = ["cluster", "database_url", "either_store"]
