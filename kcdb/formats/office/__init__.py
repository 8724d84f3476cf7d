"""Workbooks and word processor documents."""
