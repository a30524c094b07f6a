"""Sizes that a URDF does not give."""

PAPERS_RADIUS = 0.2  # m: the disc of every robot that walks by the paper's method, whatever its size
