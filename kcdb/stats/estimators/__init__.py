"""The estimators of a reference value."""
