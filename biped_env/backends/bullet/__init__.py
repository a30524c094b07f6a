"""The `pybullet` backend."""
