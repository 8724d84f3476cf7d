"""Work that changes a store: ingest, recompute, schedule, mirror."""
