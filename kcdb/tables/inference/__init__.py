"""Work out the description of a results table from its headers and cells, and mark each guess."""
