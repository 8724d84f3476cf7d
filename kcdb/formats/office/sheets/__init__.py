"""Workbooks: each visible sheet is one table."""
