"""The page that evaluates an uploaded table."""
