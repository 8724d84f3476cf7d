"""Draft recipes from a report."""
