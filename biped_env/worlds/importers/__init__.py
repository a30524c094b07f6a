"""Worlds from other people's maps and recordings."""
