"""Fetch CMC claims from the BIPM's service."""
