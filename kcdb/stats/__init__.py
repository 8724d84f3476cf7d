"""Estimators and fits: arrays in, arrays out, batched, with no I/O."""
