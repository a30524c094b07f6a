"""The URDF read into a model, its rigid-body dynamics and its impact map."""
