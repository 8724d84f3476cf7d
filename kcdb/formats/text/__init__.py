"""Text files: CSV, Markdown, HTML and extracted text."""
