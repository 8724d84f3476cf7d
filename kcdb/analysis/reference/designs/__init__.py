"""Designs whose artefacts are fitted together: loops, networks, and a fitted drift."""
