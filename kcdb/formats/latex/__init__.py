"""The source of LaTeX documents and tables."""
