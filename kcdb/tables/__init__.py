"""From grids of cells to results."""
