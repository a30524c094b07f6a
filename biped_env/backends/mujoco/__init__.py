"""The backend `mujoco`: the user's own controller, on the whole robot."""
