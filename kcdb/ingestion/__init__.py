"""From a recipe and its tables to the record."""
