"""The one reader of a results table. It follows a description, whether stated or inferred."""
