"""The columns, a module for each topic. Each has a list called ``COLUMNS``."""
