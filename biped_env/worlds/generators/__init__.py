"""Random worlds: one file for each task."""
