"""A file's bytes as grids of cells. Nothing here knows any comparison."""
