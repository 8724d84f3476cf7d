"""What a report prints beside its results."""
