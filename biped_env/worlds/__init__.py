"""Worlds: their geometry, routes, generators, files and importers."""
