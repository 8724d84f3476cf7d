"""The bundled catalogue: a folder per comparison, with its tables as printed and its recipe."""
