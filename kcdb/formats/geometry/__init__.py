"""Tables without rules, found from where their text stands: in a PDF, or in aligned text."""
