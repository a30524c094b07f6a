"""Compiled queries on a world: walls, traffic, grids and routes. Nothing here knows of files or of `World`."""
