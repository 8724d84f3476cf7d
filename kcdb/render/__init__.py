"""Rows as people read them: terminal tables, plots, workbooks."""
