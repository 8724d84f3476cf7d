"""Run a job at set times."""
